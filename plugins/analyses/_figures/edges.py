"""Head plots of the channel pairs that differ."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from core import Run
from core.toolkits.drawing import (
    ACCENT,
    FROM_ABOVE,
    INK,
    MUTED,
    Cell,
    Sheet,
    draw_edges,
    draw_heads,
)
from core.toolkits.reporting import View, counted, p_equals
from core.toolkits.statistics import ALPHA

STRICT = 0.01
MOST_HEADS, MOST_SUBNETWORKS = 30, 6
HALO = "#f5dc7a"
LINES = "Solid lines have p < 0.01 and dotted lines p < 0.05, before correction."
# Edges that agree in these share a head.
SETTING = ["recording", "band", "measure", "window"]


def edge_differences(run: Run) -> Sheet | None:
    view = View(run)
    if not view.head or (tests := _edge_tests(view)).empty:
        return None
    parts = {}
    for _, own in tests.groupby(SETTING, sort=False):
        differing = own[own["p"] < ALPHA]
        note = (
            f"{len(differing):,} of {counted(len(own), 'pair')}; {ALPHA * len(own):.0f} by chance"
        )
        parts[Cell(view.feature_setting(own.iloc[0]), note)] = differing
    sheet = _draw_differences(view, parts, 3, named=True)
    sheet.caption = (
        f"Pairs of channels whose connectivity differs between the groups. {LINES} Under each "
        f"head is their number, and how many chance alone would give. {FROM_ABOVE}"
    )
    return sheet


def edges_by_lobe(run: Run) -> Sheet | None:
    view = View(run)
    tests, names = _edge_tests(view), list(view.lobes)
    if not view.head or len(names) < 2 or tests.empty or not (tests["p"] < ALPHA).any():
        return None
    lobe = {channel: n for n, channels in enumerate(view.lobes.values()) for channel in channels}
    ends = np.sort([tests["a"].map(lobe), tests["b"].map(lobe)], axis=0)
    parts = {}
    for (*_, a, b), own in tests.groupby([*SETTING, *ends]):
        if len(differing := own[own["p"] < ALPHA]):
            title = f"within {names[a]}" if a == b else f"{names[a]} – {names[b]}"
            note = f"{view.feature_setting(own.iloc[0])}: {len(differing)} of {len(own)}"
            parts[Cell(title, note.removeprefix(": "))] = differing
    fullest = sorted(parts, key=lambda cell: -len(parts[cell]))[:MOST_HEADS]
    sheet = _draw_differences(view, {c: parts[c] for c in parts if c in fullest}, 5, named=False)
    rest = f" Only the {len(fullest)} fullest of {len(parts)} heads are drawn."
    sheet.caption = (
        f"The differing pairs again, within and between lobes. {LINES} Lobes without such a pair "
        f"are left out.{rest * (len(fullest) < len(parts))}"
    )
    return sheet


def subnetworks(run: Run) -> Sheet | None:
    view, table, sheet = View(run), run.tables.get("subnetworks"), Sheet()
    if not view.head or table is None or table.empty:
        return None
    # The largest of each contrast is shown even if it is no more than chance would give.
    shown = (table["p_corrected"] <= ALPHA) | ~table["contrast"].duplicated()
    if alone := view.question in set(table["contrast"]):
        shown = table["contrast"] == view.question
    rows = list(
        table[shown].nsmallest(1 if alone else MOST_SUBNETWORKS, "p_corrected").itertuples()
    )
    networks = [_edges(run, row.edges.split("; ")) for row in rows]
    cells = [_cell(view, row, edges) for row, edges in zip(rows, networks, strict=True)]
    spots = sheet.grid(cells, 3, least=2.2, widest=3.1)
    draw_heads(sheet, view, spots, named=True)
    for spot, row, edges in zip(spots, rows, networks, strict=True):
        colour = view.group_colour(str(row.highest)) if row.contrast == "groups" else ACCENT
        style = {"colors": colour} if row.p_corrected <= ALPHA else {"colors": MUTED, "ls": ":"}
        ends, directed = edges[["a", "b"]].to_numpy(), edges["directed"].all()
        draw_edges(sheet, view, ends, spot, directed, linewidths=_width(len(edges)), **style)
    sheet.caption = (
        f"Connected edges whose t is beyond {run.config['statistics']['edge_threshold']:g}. Each p "
        "belongs to a whole subnetwork, and not to any of its edges. Grey dotted ones are no "
        f"larger than chance would give. {FROM_ABOVE}"
    )
    return sheet


def _edges(run: Run, features: Iterable[str]) -> pd.DataFrame:
    """Describe those features that are edges, with their channels' places as a and b."""
    about, channels = run.describe(features), pd.Index(run.tables["channels"]["channel"])
    a, b = (channels.get_indexer(about[end]) for end in ("channel_a", "channel_b"))
    return about.assign(a=a, b=b)[(a >= 0) & (b >= 0) & (a != b)]


def _edge_tests(view: View) -> pd.DataFrame:
    tests = view.chosen(view.table("statistics")).sort_index().set_index("feature")
    return _edges(view.run, tests.index).join(tests.filter(regex="^p$|^p_|mean_"))


def _cell(view: View, row: Any, edges: pd.DataFrame) -> Cell:
    where = ""
    if row.contrast in ("groups", "conditions"):
        two = len(view.summary["data"][row.contrast]) == 2
        name = view.run.word_for(row.contrast[:-1], row.highest)
        highest = f"{'Higher' if two else 'Highest'} in {name}"
        if row.contrast == "groups" and view.conditions[1:]:
            where = view.condition_name(row.condition)
    else:  # a term of a model
        side = isinstance(row.highest, str) and row.highest
        highest = row.contrast.replace(":", " × ") + f": higher in {side}" * bool(side)
    title = ", ".join(filter(None, [highest, view.feature_setting(edges.iloc[0]), where]))
    return Cell(title, f"{counted(row.size, 'edge')}, corrected {p_equals(row.p_corrected)}")


def _width(edges: int) -> float:
    return float(np.clip(9 / np.sqrt(edges + 1), 0.3, 1.3))


def _draw_differences(
    view: View, parts: dict[Cell, pd.DataFrame], columns: int, *, named: bool
) -> Sheet:
    groups = [group for group in view.groups if group]
    most = "highest" if len(groups) > 2 else "higher"
    key: list[tuple[str, dict[str, Any]]] = [
        *((f"{most} in {view.group_name(g)}", {"color": view.group_colour(g)}) for g in groups),
        ("p < 0.01", {"color": INK}),
        ("p < 0.05", {"color": INK, "ls": ":"}),
        ("survives correction", {"color": HALO, "lw": 4}),
    ]
    sheet = Sheet(key)
    spots = sheet.grid(
        list(parts), columns, least=2.2 if named else 1.3, widest=3.1 if named else 1.5
    )
    draw_heads(sheet, view, spots, named=named)
    for spot, part in zip(spots, parts.values(), strict=True):
        prefix = "adjusted_mean_" if f"adjusted_mean_{groups[0]}" in part else "mean_"
        means = part.reindex(columns=[prefix + group for group in groups]).fillna(-np.inf)
        # A lead in one group is a lag in the other: one arrow says both.
        tests = part.assign(highest=means.to_numpy().argmax(1)).sort_values(
            "highest", kind="stable"
        )
        tests = tests[~pd.DataFrame(np.sort(tests[["a", "b"]])).duplicated().to_numpy()]
        ends, p = tests[["a", "b"]].to_numpy(), tests["p"].to_numpy()
        colours = np.array([view.group_colour(group) for group in groups])[tests["highest"]]
        width = _width(len(tests))
        for chosen, style in (
            ((tests["p_corrected"] <= ALPHA).to_numpy(), {"colors": HALO, "lw": 3.4 * width}),
            (p >= STRICT, {"colors": colours[p >= STRICT], "lw": width, "ls": (0, (0.1, 2))}),
            (p < STRICT, {"colors": colours[p < STRICT], "lw": width}),
        ):
            draw_edges(sheet, view, ends[chosen], spot, tests["directed"].any(), **style)
    return sheet
