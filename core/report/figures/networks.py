"""Figures of where on the head things are: head maps, networks and mean matrices."""

from typing import Any

import numpy as np

from core.contract.records.measure import Measure
from core.io.run.folder import Run
from core.report.figures import heads
from core.report.figures.sheet import Cell, Sheet, Spot
from core.report.head import Floats, is_directed
from core.report.palette import state_colour
from core.report.stores import StatesView, StoredStates
from core.wording import capital, number, percent


def head_maps(run: Run) -> Sheet | None:
    view, sheet = StatesView(run), Sheet()
    shared = view.scope == "cohort"
    if not view.head or not (shared or view.group_states) or "centroid" not in view.first:
        return None
    if shared:
        shares = run.tables["state_details"].groupby("state")["occupancy"].mean()
        cells = [Cell(note=percent(share), state=state) for state, share in enumerate(shares)]
        maps, spots = [view.first.maps], sheet.grid(cells, 6, widest=1.3)
    else:
        details, maps, spots = view.table("group_state_details"), [], []
        matched = sorted(set(details["matched_state"]) - {-1})
        own = dict(list(details.groupby(["group", "condition"])))
        rows = {cell: _matched_row(own[cell], matched) for cell in view.group_states}
        columns = 1 + max(max(row) for row in rows.values())
        for cell, row in rows.items():
            named = cell_of(view, *cell)
            sheet.heading(named.title, named.colour)
            spots += sheet.grid(
                [row.get(place) for place in range(columns)], 6, least=1.1, widest=1.2
            )
            maps.append(view.group_states[cell].maps[np.array([row[n].state for n in sorted(row)])])
    heads.draw_maps(sheet, view, np.concatenate(maps), spots, view.map_words[0])
    matching = (
        " States are found in each group's mean frames, and those in one column are matched to "
        "the same state of the most typical recording, with the correlation r."
    )
    sheet.caption = (
        f"The map of each {view.state_word} ({view.map_words[1]}), with its share of the "
        f"time.{matching * (not shared)} {heads.FROM_ABOVE}"
    )
    return sheet


def networks(run: Run) -> Sheet | None:
    view, sheet = StatesView(run), Sheet()
    if not view.head or not any("network" in each for each in view.group_states.values()):
        return None
    measured = view.table("group_states").set_index(["group", "condition"])
    cells, matrices = [], []
    for cell in sorted(view.group_states, key=lambda cell: view.conditions.index(cell[1])):
        found = view.group_states[cell]
        for extreme, word in (("max", "most"), ("min", "least")):
            state = found.attrs[f"{extreme}_state"]
            note = f"{word} occupied: state {state}\n{_first_feature(measured.loc[cell], extreme)}"
            cells.append(cell_of(view, *cell)._replace(note=note.strip()))
            matrices.append(found["network"][state])
    spots = sheet.grid(cells, 4, least=1.5, widest=1.7)
    heads.draw_networks(sheet, view, matrices, spots, [cell.colour for cell in cells])
    of_phases = view.config["connectivity"].get("group_mean") == "phases"
    whole = "The value under a head is of the whole weighted network."
    sheet.caption = (
        f"The strongest 4 % of edges by {view.network}, "
        + ("of each group's mean phases" if of_phases else "averaged over each group's subjects")
        + f"; stronger edges are darker. {heads.LEADS if is_directed(matrices[0]) else whole} "
        + heads.FROM_ABOVE
    )
    return sheet


def mean_connectivity(run: Run) -> Sheet | None:
    if not (view := StatesView(run)).has_one_frame:
        return None
    sheet, leads = Sheet(), False
    for measure in view.measures:
        means, (_, spots) = _cell_means(view, measure), _by_band(sheet, view, left=0.6, least=1.2)
        label = view.measure_label if measure == view.measures[0] else _words(run, measure)
        heads.draw_matrices(sheet, view, means, spots, capital(label))
        leads |= is_directed(means[0])
    sheet.caption = (
        f"Connectivity at {view.band} between each pair of channels, averaged over each group's "
        "subjects. Rows and columns list the channels in the same order."
        + " Under a directed measure, an entry is from its row's channel to its column's."
        * leads
    )
    return sheet


def directions(run: Run) -> Sheet | None:
    view, known = StatesView(run), run.registry.all(Measure)
    measure = next((name for name in view.measures if name in known and known[name].directed), None)
    if not view.head or not measure or known[measure].diagonal:
        return None
    sheet = Sheet()
    colours, spots = _by_band(sheet, view, least=1.35)
    heads.draw_networks(sheet, view, _cell_means(view, measure), spots, colours)
    sheet.caption = (
        f"The 4 % of pairs with the clearest lead by {_words(run, measure)} at {view.band}, "
        f"averaged over time and over each group's subjects. They are not tested. {heads.LEADS} A "
        f"lead on the scalp depends on the reference, and says little about sources. "
        f"{heads.FROM_ABOVE}"
    )
    return sheet


def recording_networks(
    run: Run, subject: str | None = None, condition: str | None = None
) -> Sheet | None:
    view, sheet = StatesView(run, subject, condition), Sheet()
    if not view.head or "network" not in view.first:
        return None
    found = view.states(view.example)
    sheet.heading(f"Networks of {view.example_name}")
    spots = sheet.grid(state_cells(found), 6, widest=1.65)
    colours = [state_colour(state) for state in range(found.k)]
    heads.draw_networks(sheet, view, found["network"], spots, colours)
    arrows = f"{heads.LEADS} " * any(map(is_directed, found["network"]))
    sheet.caption = (
        f"The strongest 4 % of edges by {view.network} in each "
        f"{view.state_word}; stronger edges are darker. {arrows}{heads.FROM_ABOVE}"
    )
    return sheet


def cell_of(view: StatesView, group: str, condition: str) -> Cell:
    title = f"{view.group_name(group)}, {view.condition_name(condition)}"
    return Cell(title, colour=view.group_colour(group))


def state_cells(found: StoredStates) -> list[Cell]:
    return [Cell(note=percent(share), state=n) for n, share in enumerate(found.dynamics.occupancy)]


def _words(run: Run, measure: str) -> str:
    return run.word_for("measure", measure)


def _by_band(sheet: Sheet, view: StatesView, **layout: Any) -> tuple[list[str], list[Spot]]:
    """Add a square for each group in each condition, or with several bands a row of them."""
    cells, spots = [cell_of(view, *cell) for cell in view.cells], []
    if len(view.bands) == 1:
        return [cell.colour for cell in cells], sheet.grid(cells, **layout)
    for cell in cells:
        sheet.heading(cell.title, cell.colour)
        spots += sheet.grid([Cell(note=band) for band in view.bands], 5, widest=1.5, **layout)
    return [cell.colour for cell in cells for _ in view.bands], spots


def _cell_means(view: StatesView, measure: str) -> Floats:
    """Return the mean matrix of each group in each condition, and in that of each band."""
    return np.concatenate(
        [
            sum(view.mean_matrices(view.members[row], measure) for row in rows) / len(rows)
            for rows in view.cells.values()
        ]
    )


def _first_feature(row: Any, extreme: str) -> str:
    """Return the first number by which a features plugin described a group's state."""
    column = next((name for name in row.index if name.startswith(f"{extreme}_")), "")
    words = column.removeprefix(f"{extreme}_").replace("_", " ")
    return column and f"{words} {number(row[column])}"


def _matched_row(states: Any, matched: list[int]) -> dict[int, Cell]:
    """Return a group's states by their columns. Those without a match come last."""
    spare, row = iter(range(len(matched), len(matched) + len(states))), {}
    for state, own in enumerate(states.itertuples()):
        place = matched.index(own.matched_state) if own.matched_state >= 0 else next(spare)
        r = "" if np.isnan(own.match_correlation) else f", r = {own.match_correlation:.2f}"
        row[place] = Cell(note=percent(own.occupancy) + r, state=state)
    return row
