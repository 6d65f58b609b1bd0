"""Head plots of the channel pairs in which groups differ."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from core.report.figures import heads
from core.report.figures.sheet import SMALL, WIDTH, Key, Sheet, key_height
from core.report.palette import INK, MUTED
from core.report.stores import Stores
from core.report.view import NO_GROUP
from core.report.wording import ALPHA, counted, shortened

STRICT = 0.01
MOST_NAMED_CHANNELS = 34
MOST_LOBE_HEADS = 30
HALO = "#f5dc7a"
LINES = "Solid lines have p < 0.01 and dotted lines p < 0.05, before correction."


def edge_tests(view: Stores) -> pd.DataFrame:
    """Return the tests of `edge_<a>-<b>__<condition>`, with the channels' indices as a and b."""
    tests = view.table("statistics").dropna(subset="p")
    tests = tests[tests["feature"].str.startswith("edge_")]
    channels = list(enumerate(view.run.tables["channels"]["channel"])) if len(tests) else []
    # Looked up whole, since names may have hyphens and underscores of their own.
    known = pd.DataFrame(
        [
            (f"edge_{first}-{second}__{condition}", a, b, condition)
            for condition in view.conditions
            for a, first in channels
            for b, second in channels[a + 1 :]
        ],
        columns=["feature", "a", "b", "condition"],
    )
    return tests.merge(known, on="feature") if channels else known.assign(p=np.nan)


def edge_differences(view: Stores) -> Sheet:
    tests = edge_tests(view)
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


def edges_by_lobe(view: Stores) -> Sheet:
    tests, names = edge_tests(view), list(view.lobes)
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
    top = 0.15 + key_height([label for label, _ in key])
    pitch = min((WIDTH - 0.2) / columns, 3.1)
    radius, down = 0.41 * pitch, 0.89 * pitch + 0.5
    sheet = Sheet(figsize=(WIDTH, top + -(-len(parts) // columns) * down + 0.08))
    sheet.key(key, 0.2, 0.08)
    board, centres = sheet.board(), []
    for index, (title, note, tests) in enumerate(parts):
        x = WIDTH / 2 + (index % columns - (columns - 1) / 2) * pitch
        y = top + index // columns * down + 0.22 + 1.14 * radius
        centres.append((x, y))
        sheet.write(x, y - 1.14 * radius - 0.11, title, ha="center", weight="bold")
        sheet.write(x, y + radius + 0.12, note, ha="center", size=SMALL, color=MUTED)
        ends, p = tests[["a", "b"]].to_numpy(), tests["p"].to_numpy()
        highest = tests[[f"mean_{group}" for group in groups]].fillna(-np.inf).to_numpy().argmax(1)
        colours = np.array([view.group_colour(group) for group in groups])[highest]
        width = float(np.clip(9 / np.sqrt(len(tests) + 1), 0.3, 1.3))
        for chosen, style in (
            ((tests["p_corrected"] <= ALPHA).to_numpy(), {"colors": HALO, "lw": 3.4 * width}),
            (p >= STRICT, {"colors": colours[p >= STRICT], "lw": width, "ls": (0, (0.1, 2))}),
            (p < STRICT, {"colors": colours[p < STRICT], "lw": width}),
        ):
            heads.draw_edges(board, view.head, ends[chosen], (x, y), radius, **style)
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
    return sheet
