"""Head plots of the channel pairs that differ."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from core import Run
from core.report.figures import heads
from core.report.figures.sheet import SMALL, WIDTH, Key, Sheet, key_height
from core.report.palette import ACCENT, INK, MUTED
from core.report.stores import Stores
from core.report.view import NO_GROUP
from core.report.wording import ALPHA, counted, p_equals, shortened

from .._edges import Ends, edge_ends
from .._inference.groups import group_means

STRICT = 0.01
MOST_NAMED_CHANNELS = 34
MOST_LOBE_HEADS, MOST_SUBNETWORKS = 30, 6
HALO = "#f5dc7a"
LINES = "Solid lines have p < 0.01 and dotted lines p < 0.05, before correction."


def edge_tests(view: Stores) -> pd.DataFrame:
    """Return the group tests of edges, with the channels' places as a and b."""
    ends, tests = edge_ends(view.run), view.table("statistics").dropna(subset="p")
    names = [feature.partition("__") for feature in tests["feature"]]
    rows = {
        row: (*ends[name], condition)
        for row, (name, _, condition) in zip(tests.index, names, strict=True)
        if name in ends
    }
    places = pd.DataFrame(list(rows.values()), list(rows), [*Ends._fields, "condition"])
    return places.join(tests)


def edge_differences(run: Run) -> Sheet | None:
    view = Stores(run)
    if not view.head or (tests := edge_tests(view)).empty:
        return None
    parts = []
    for condition in view.conditions:
        own = tests[tests["condition"] == condition]
        differing = own[own["p"] < ALPHA]
        note = (
            f"{len(differing):,} of {counted(len(own), 'pair')}; {ALPHA * len(own):.0f} by chance"
        )
        parts.append((shortened(view.condition_name(condition), 30), note, differing))
    sheet = _draw_heads(view, parts, min(len(parts), 3), named=True)
    sheet.caption = (
        f"Pairs of channels whose {view.measure} differs between the groups. {LINES} Under each "
        f"head is their number, and how many chance alone would give. {heads.FROM_ABOVE}"
    )
    return sheet


def edges_by_lobe(run: Run) -> Sheet | None:
    view = Stores(run)
    tests, names = edge_tests(view), list(view.lobes)
    if not view.head or len(names) < 2 or tests.empty or not (tests["p"] < ALPHA).any():
        return None
    lobe = {channel: n for n, channels in enumerate(view.lobes.values()) for channel in channels}
    ends = np.sort([tests["a"].map(lobe), tests["b"].map(lobe)], axis=0)
    parts = []
    for (condition, a, b), own in tests.groupby([tests["condition"], *ends]):
        if len(differing := own[own["p"] < ALPHA]):
            title = f"within {names[a]}" if a == b else f"{names[a]}–{names[b]}"
            where = f"{shortened(view.condition_name(condition), 13)}: " * (
                len(view.conditions) > 1
            )
            parts.append((title, f"{where}{len(differing)} of {len(own)}", differing))
    fullest = sorted(range(len(parts)), key=lambda n: -len(parts[n][2]))[:MOST_LOBE_HEADS]
    sheet = _draw_heads(view, [parts[n] for n in sorted(fullest)], 5, named=False)
    rest = f" Only the {len(fullest)} fullest of {len(parts)} heads are drawn."
    sheet.caption = (
        f"The differing pairs again, within and between lobes. {LINES} Lobes without such a pair "
        f"are left out.{rest * (len(fullest) < len(parts))}"
    )
    return sheet


def subnetworks(run: Run) -> Sheet | None:
    view, table = Stores(run), run.tables["subnetworks"]
    if not view.head or table.empty:
        return None
    # The largest of each contrast is shown even if it is no more than chance would give.
    shown = (table["p_corrected"] <= ALPHA) | ~table["contrast"].duplicated()
    rows = list(table[shown].nsmallest(MOST_SUBNETWORKS, "p_corrected").itertuples())
    titles = [
        (_title(view, row), f"{counted(row.size, 'edge')}, corrected {p_equals(row.p_corrected)}")
        for row in rows
    ]
    sheet, board, centres, radius = _lay_out(view, titles, min(len(rows), 3), [], named=True)
    ends = edge_ends(run)
    for centre, row in zip(centres, rows, strict=True):
        colour = view.group_colour(str(row.highest)) if row.contrast == "groups" else ACCENT
        style = {"colors": colour} if row.p_corrected <= ALPHA else {"colors": MUTED, "ls": ":"}
        edges = np.array([ends[name] for name in row.edges.split("; ")])
        draw = heads.draw_arrows if edges[:, 2].all() else heads.draw_edges
        draw(board, view.head, edges[:, :2], centre, radius, linewidths=_width(len(edges)), **style)
    sheet.caption = (
        f"Connected edges whose t is beyond {run.config['statistics']['edge_threshold']:g}. Each p "
        "belongs to a whole subnetwork, and not to any of its edges. Grey dotted ones are no "
        f"larger than chance would give. {heads.FROM_ABOVE}"
    )
    return sheet


def _title(view: Stores, row: Any) -> str:
    if row.contrast == "conditions":
        most = "Higher" if len(view.conditions) == 2 else "Highest"
        return shortened(f"{most} in {view.condition_name(str(row.highest))}", 36)
    most = "Higher" if len(view.summary["data"]["groups"]) == 2 else "Highest"
    where = f", {view.condition_name(row.condition)}" * (len(view.conditions) > 1)
    return shortened(f"{most} in {view.group_name(str(row.highest))}{where}", 36)


def _width(edges: int) -> float:
    return float(np.clip(9 / np.sqrt(edges + 1), 0.3, 1.3))


def _draw_heads(
    view: Stores, parts: Sequence[tuple[str, str, pd.DataFrame]], columns: int, *, named: bool
) -> Sheet:
    assert view.head
    groups = [group for group in view.groups if group != NO_GROUP]
    key: Key = [
        *(
            (
                f"highest in {shortened(view.group_name(g))}"
                if len(groups) > 2
                else f"higher in {shortened(view.group_name(g))}",
                {"color": view.group_colour(g)},
            )
            for g in groups
        ),
        ("p < 0.01", {"color": INK}),
        ("p < 0.05", {"color": INK, "ls": ":"}),
        ("survives correction", {"color": HALO, "lw": 4}),
    ]
    sheet, board, centres, radius = _lay_out(
        view, [part[:2] for part in parts], columns, key, named
    )
    for centre, (_, _, part) in zip(centres, parts, strict=True):
        tests = part.assign(highest=group_means(view, part).fillna(-np.inf).to_numpy().argmax(1))
        # A lead in one group is a lag in the other: one arrow says both.
        tests = tests.sort_values("highest", kind="stable")
        tests = tests[~pd.DataFrame(np.sort(tests[["a", "b"]])).duplicated().to_numpy()]
        draw = heads.draw_arrows if tests["directed"].any() else heads.draw_edges
        ends, p = tests[["a", "b"]].to_numpy(), tests["p"].to_numpy()
        colours = np.array([view.group_colour(group) for group in groups])[tests["highest"]]
        width = _width(len(tests))
        for chosen, style in (
            ((tests["p_corrected"] <= ALPHA).to_numpy(), {"colors": HALO, "lw": 3.4 * width}),
            (p >= STRICT, {"colors": colours[p >= STRICT], "lw": width, "ls": (0, (0.1, 2))}),
            (p < STRICT, {"colors": colours[p < STRICT], "lw": width}),
        ):
            draw(board, view.head, ends[chosen], centre, radius, **style)
    return sheet


def _lay_out(
    view: Stores, titles: Sequence[tuple[str, str]], columns: int, key: Key, named: bool
) -> tuple[Sheet, Axes, list[heads.Point], float]:
    """Draw an empty head under each title and over its note; return their centres and radius."""
    assert view.head
    top = 0.15 + key_height([label for label, _ in key])
    pitch = min((WIDTH - 0.2) / columns, 3.1)
    radius, down = 0.41 * pitch, 0.89 * pitch + 0.5
    sheet = Sheet(figsize=(WIDTH, top + -(-len(titles) // columns) * down + 0.08))
    if key:
        sheet.key(key, 0.2, 0.08)
    board, centres = sheet.board(), []
    for index, (title, note) in enumerate(titles):
        x = WIDTH / 2 + (index % columns - (columns - 1) / 2) * pitch
        y = top + index // columns * down + 0.22 + 1.14 * radius
        centres.append((x, y))
        sheet.write(x, y - 1.14 * radius - 0.11, title, ha="center", weight="bold")
        sheet.write(x, y + radius + 0.12, note, ha="center", size=SMALL, color=MUTED)
    heads.draw_outlines(board, view.head, centres, radius)
    if named and len(view.head.points) <= MOST_NAMED_CHANNELS:
        channels = view.run.tables["channels"]["channel"][view.head.placed]
        box = {"facecolor": "white", "linewidth": 0, "boxstyle": "round,pad=0.15"}
        for centre in centres:
            places = centre + radius * view.head.points[view.head.placed]
            for name, (x, y) in zip(channels, places, strict=True):
                board.text(
                    x, y, shortened(name, 7), size=6, ha="center", va="center", bbox=box, zorder=5
                )
    return sheet, board, centres, radius
