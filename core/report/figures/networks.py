"""Figures of where on the head things are: groups' head maps, networks and mean matrices."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from core.contract.records.measure import Measure
from core.report.figures import heads
from core.report.figures.sheet import SMALL, WIDTH, Sheet, inches
from core.report.head import is_directed
from core.report.palette import INK, MUTED
from core.report.stores import Stores
from core.report.used import label_of
from core.report.wording import capital, number, percent, shortened

BAR = 0.85


def head_maps(view: Stores) -> Sheet:
    assert view.head
    rows = _matched_rows(view)
    columns = 1 + max(max(places) for *_, places in rows)
    left = 0.2 + inches([line for names, *_ in rows for line in names], 8.6)
    pitch = float(np.clip((WIDTH - left - BAR) / columns, 0.92, 1.3))
    radius, down = 0.39 * pitch, 0.86 * pitch + 0.3
    width = max(WIDTH, left + columns * pitch + BAR)
    sheet = Sheet(figsize=(width, max(len(rows) * down + 0.22, 1.8)))
    board = sheet.board()
    centres, maps = [], []
    states: list[int] = []
    for row, (names, colour, values, notes, places) in enumerate(rows):
        y = 0.1 + row * down + 1.14 * radius
        sheet.write(0.1, y - 0.07, names[0], weight="bold", color=colour)
        sheet.write(0.1, y + 0.08, names[1])
        for state, place in enumerate(places):
            x = left + (place + 0.5) * pitch
            centres.append((x, y))
            board.text(x - 0.25, y + radius + 0.135, notes[state], size=6.5, va="center")
        maps.append(values)
        states += range(len(places))
    limits = heads.draw_maps(board, view.head, np.concatenate(maps), centres, radius)
    heads.draw_badges(board, states, [(x - 0.35, y + radius + 0.13) for x, y in centres], 10)
    corner = (left + columns * pitch + 0.12, 0.2)
    heads.draw_colour_bar(board, corner, min(len(rows) * down - 0.2, 1.8), limits, view.map_label)
    matching = (
        " States are found in each group's mean frames, and those in one column are matched to "
        "the same state of the most typical recording, with the correlation r."
    )
    sheet.caption = (
        f"The map of each {view.state_word} ({view.map_meaning}), with its share of the "
        f"time.{matching * (view.scope != 'cohort')} {heads.FROM_ABOVE}"
    )
    return sheet


def networks(view: Stores) -> Sheet:
    assert view.head
    cells = view.group_states
    groups = list(dict.fromkeys(group for group, _ in cells))
    names = [shortened(view.condition_name(condition)) for condition in view.conditions]
    left = 0.2 + inches(names, 8.6)
    pitch = float(np.clip((WIDTH - left - 0.1) / (2 * len(groups)), 1.05, 1.7))
    radius, down = 0.41 * pitch, 0.9 * pitch + 0.28
    width = max(WIDTH, left + 2 * len(groups) * pitch + 0.1)
    sheet = Sheet(figsize=(width, 0.6 + len(names) * down))
    board = sheet.board()
    for column, group in enumerate(groups):
        title, x = shortened(view.group_name(group), 28), left + (2 * column + 1) * pitch
        sheet.write(x, 0.15, title, ha="center", weight="bold", color=view.group_colour(group))
        sheet.write(x - pitch / 2, 0.34, "most occupied state", ha="center", size=SMALL)
        sheet.write(x + pitch / 2, 0.34, "least occupied state", ha="center", size=SMALL)
    for row, name in enumerate(names):
        sheet.write(0.1, 0.48 + row * down + 1.14 * radius, name, weight="bold")
    measured = view.table("group_states").set_index(["group", "condition"])
    centres = []
    for (group, condition), found in cells.items():
        y = 0.48 + view.conditions.index(condition) * down + 1.14 * radius
        for side, (extreme, state) in enumerate(found.extremes.items()):
            x = left + (2 * groups.index(group) + side + 0.5) * pitch
            centres.append((x, y))
            colour = view.group_colour(group)
            heads.draw_network(board, view.head, found["network"][state], (x, y), radius, colour)
            note = f"state {state}" + _first_feature(measured.loc[group, condition], extreme)
            sheet.write(x, y + radius + 0.12, note, ha="center", size=SMALL, color=MUTED)
    heads.draw_outlines(board, view.head, centres, radius)
    name, (some, *_) = view.config["network"]["name"], cells.values()
    directed = any(map(is_directed, some["network"]))
    of_phases = view.config["connectivity"].get("group_mean") == "phases"
    sheet.caption = (
        f"The strongest 4 % of edges by {label_of(view.run, Measure, name)}, "
        + ("of each group's mean phases" if of_phases else "averaged over each group's subjects")
        + "; stronger edges are darker. "
        + (heads.ARROWS if directed else "The value under a head is of the whole weighted network.")
        + f" {heads.FROM_ABOVE}"
    )
    return sheet


def directions(view: Stores) -> Sheet:
    assert view.head
    cells = view.cells
    columns = min(len(cells), 3 if len(cells) % 3 == 0 else 4)
    pitch = min((WIDTH - 0.2) / columns, 2.3)
    radius, down = 0.41 * pitch, 0.92 * pitch + 0.42
    sheet = Sheet(figsize=(WIDTH, -(-len(cells) // columns) * down + 0.15))
    board, centres = sheet.board(), []
    for index, ((group, condition), mean) in enumerate(zip(cells, _cell_means(view), strict=True)):
        row, column = divmod(index, columns)
        x, top, colour = 0.1 + (column + 0.5) * pitch, row * down, view.group_colour(group)
        name = shortened(view.group_name(group))
        sheet.write(x, top + 0.13, name, ha="center", weight="bold", color=colour)
        sheet.write(x, top + 0.28, shortened(view.condition_name(condition)), ha="center")
        centres.append((x, top + 0.4 + 1.14 * radius))
        heads.draw_network(board, view.head, mean, centres[-1], radius, colour)
    heads.draw_outlines(board, view.head, centres, radius)
    sheet.caption = (
        f"The 4 % of pairs with the clearest lead by {view.measure} at {view.band}, averaged over "
        f"time and over each group's subjects. They are not tested. {heads.ARROWS} A lead on the "
        f"scalp depends on the reference, and says little about sources. {heads.FROM_ABOVE}"
    )
    return sheet


def mean_connectivity(view: Stores) -> Sheet:
    cells, means = view.cells, _cell_means(view)
    columns = min(len(cells), 4 if len(cells) % 3 else 3)
    pitch = min((WIDTH - BAR - 0.55) / columns, 2.6)
    half, down = pitch / 2 - 0.07, pitch + 0.3
    sheet = Sheet(figsize=(WIDTH, -(-len(cells) // columns) * down + 0.25))
    board = sheet.board()
    places = (divmod(index, columns) for index in range(len(cells)))
    centres = [(0.55 + (c + 0.5) * pitch, r * down + 0.42 + half) for r, c in places]
    limits = draw_by_lobe(board, view, means, centres, half)
    for (group, condition), (x, y) in zip(cells, centres, strict=True):
        name, colour = shortened(view.group_name(group)), view.group_colour(group)
        sheet.write(x - half, y - half - 0.25, name, weight="bold", color=colour)
        sheet.write(x - half, y - half - 0.1, shortened(view.condition_name(condition)))
    corner = (0.62 + columns * pitch, 0.42)
    heads.draw_colour_bar(board, corner, 2 * half, limits, view.measure_label)
    sheet.caption = (
        f"{capital(view.measure)} at {view.band} between each pair of channels, averaged over "
        "each group's subjects. Rows and columns list the channels in the same order."
        + " An entry is high when its row's channel leads."
        * is_directed(means[0])
    )
    return sheet


def draw_by_lobe(
    board: Axes, view: Stores, matrices: np.ndarray, centres: list[heads.Point], half: float
) -> heads.Limits:
    """Draw matrices with each lobe's channels together, and name the lobes on the left."""
    lobes = view.lobes
    order = np.concatenate(list(lobes.values()))
    limits = heads.draw_matrices(board, matrices[:, order][:, :, order], centres, half)
    sizes = np.array([len(channels) for channels in lobes.values()]) * 2 * half / len(order)
    borders = sizes.cumsum()[:-1] - half
    xs, ys = np.array(centres).T[:, :, None] + 0 * borders
    board.hlines((ys + borders).ravel(), xs.ravel() - half, xs.ravel() + half, "white", lw=0.6)
    board.vlines((xs + borders).ravel(), ys.ravel() - half, ys.ravel() + half, "white", lw=0.6)
    for x, y in (centre for centre in centres if centre[0] == centres[0][0]):
        for lobe, middle in zip(lobes, sizes.cumsum() - sizes / 2, strict=True):
            board.text(x - half - 0.04, y - half + middle, lobe, size=6, ha="right", va="center")
    return limits


def _cell_means(view: Stores) -> np.ndarray:
    return np.array(
        [
            sum(view.mean_matrix(view.members[row]) for row in rows) / len(rows)
            for rows in view.cells.values()
        ]
    )


def _first_feature(row: Any, extreme: str) -> str:
    """Return the first number by which a features plugin described a group's state."""
    column = next((name for name in row.index if name.startswith(f"{extreme}_")), "")
    return column and f", {column.partition('_')[2].replace('_', ' ')} {number(row[column])}"


def _matched_rows(view: Stores) -> list[tuple[list[str], str, np.ndarray, list[str], list[int]]]:
    """Return each row's two names, colour, maps, notes, and the column of each of its states."""
    if view.scope == "cohort":
        k = view.first.k
        notes = [percent(share) for share in view.occupancy]
        return [(["All", "recordings"], INK, view.first.maps, notes, list(range(k)))]
    details = view.table("group_state_details")
    matched = sorted(set(details["matched_state"]) - {-1})
    rows = []
    for (group, condition), found in view.group_states.items():
        own = details[(details["group"] == group) & (details["condition"] == condition)]
        spare = (n for n in range(len(matched), len(matched) + found.k))
        places = [matched.index(n) if n >= 0 else next(spare) for n in own["matched_state"]]
        notes = [
            percent(share) + ("" if np.isnan(r) else f", r = {r:.2f}")
            for share, r in zip(own["occupancy"], own["match_correlation"], strict=True)
        ]
        names = [shortened(view.group_name(group)), shortened(view.condition_name(condition))]
        rows.append((names, view.group_colour(group), found.maps, notes, places))
    return rows
