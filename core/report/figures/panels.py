"""Grids of panels, and the dot plot that compares groups."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from core.report.figures.sheet import WIDTH, Key, Sheet, Style, dot, inches, key_height
from core.report.head import Floats
from core.report.view import View
from core.report.wording import shortened

LEFT, RIGHT, TITLE, FOOT = 0.68, 0.14, 0.3, 0.14
WIDEST_PANEL = 4.2
SWARM_ROWS = 24
SLANT: Style = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
BOXES = "Each dot is one {}; boxes show the median and the middle half."


def panels(
    count: int, columns: int, height: float, key: Key | None = None, below: float = 0.42
) -> tuple[Sheet, list[Axes]]:
    """Return `count` panels in rows, under a legend; `below` is the room for each x axis."""
    rows = -(-count // columns)
    columns = -(-count // rows)
    top = 0.06 + key_height([label for label, _ in key or []])
    pitch = min((WIDTH - RIGHT) / columns, WIDEST_PANEL + LEFT)
    down = TITLE + height + below
    sheet = Sheet(figsize=(WIDTH, top + rows * down + FOOT))
    if key:
        sheet.key(key, LEFT, 0.08)
    places = (divmod(index, columns) for index in range(count))
    axes = [
        sheet.place(column * pitch + LEFT, top + row * down + TITLE, pitch - LEFT, height)
        for row, column in places
    ]
    for each in axes:
        each.locator_params(nbins=5)
    return sheet, axes


def ranked_rows(view: View, features: list[str], right: float) -> tuple[Sheet, Axes]:
    """Return axes with a named row for each feature, the first at the top."""
    names = [shortened(view.feature_name(feature), 40) for feature in features]
    left, height = 0.25 + inches(names), 0.16 * len(names) + 0.1
    sheet = Sheet(figsize=(WIDTH, height + 0.85))
    ax = sheet.place(left, 0.28, WIDTH - left - right, height)
    ax.set(ylim=(len(names) - 0.4, -0.6), yticks=[])
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x")
    for row, name in enumerate(names):  # much quicker than ticks
        ax.text(
            -0.015, row, name, size=7.5, ha="right", va="center", transform=ax.get_yaxis_transform()
        )
    return sheet, ax


def group_key(view: View) -> Key:
    return [(view.group_name(group), dot(view.group_colour(group))) for group in view.groups]


def by_condition(
    view: View, table: pd.DataFrame, labels: Mapping[str, str]
) -> tuple[Sheet, list[Axes]]:
    """Plot each of the columns in `labels` by condition and group, from a row a recording."""
    names = [shortened(view.condition_name(condition), 16) for condition in view.conditions]
    crowded = len(names) * len(view.groups) > 12
    columns = 1 if crowded else min(len(labels), 2 if len(labels) == 4 else 3)
    room = min(WIDTH / columns - LEFT, WIDEST_PANEL) / len(names)
    slanted = inches(names) > 0.9 * room
    below = 0.2 + 0.6 * inches(names) if slanted else 0.22
    sheet, axes = panels(len(labels), columns, 1.5, group_key(view), below)
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        cells = [table[table["condition"] == condition] for condition in view.conditions]
        compare(ax, view, [(cell["group"], cell[column]) for cell in cells])
        ax.set_xticks(range(len(names)), names, **(SLANT if slanted else {}))
        ax.set_ylabel(label)
        if pd.api.types.is_integer_dtype(table[column]):
            ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
            ax.set_ylim(table[column].min() - 0.7, table[column].max() + 0.7)
    return sheet, axes


def compare(ax: Axes, view: View, places: Sequence[tuple[pd.Series, pd.Series]]) -> None:
    """At x = 0, 1..., draw each group's values as dots over a box, from (groups, values)."""
    pitch = 0.84 / len(view.groups)
    half = min(0.42 * pitch, 0.06 + 0.06 * len(places))
    dots, boxes, medians, colours, dot_colours = [], [], [], [], []
    for place, (groups, column) in enumerate(places):
        for order, group in enumerate(view.groups):
            values = column[groups == group].to_numpy(float)
            if not len(values := values[np.isfinite(values)]):
                continue
            x = place + (order - (len(view.groups) - 1) / 2) * pitch
            low, median, high = np.percentile(values, [25, 50, 75])
            boxes.append([(x - half, low), (x + half, low), (x + half, high), (x - half, high)])
            medians.append([(x - half, median), (x + half, median)])
            dots.append(np.column_stack([x + 0.85 * half * _swarm(values), values]))
            colours.append(view.group_colour(group))
            dot_colours += [colours[-1]] * len(values)
    if dots:
        ax.add_collection(PolyCollection(boxes, facecolors=colours, alpha=0.16, linewidths=0))
        ax.add_collection(LineCollection(medians, colors=colours, linewidths=1.5))
        size, rim = (11, 0.3) if max(map(len, dots)) <= 30 else (3, 0)
        across, up = np.concatenate(dots).T
        ax.scatter(across, up, s=size, c=dot_colours, ec="white", lw=rim, zorder=3)
    ax.set_xlim(-0.5, len(places) - 0.5)
    ax.margins(y=0.08)
    ax.tick_params(axis="x", length=0, pad=4)
    ax.grid(axis="y")


def _swarm(values: Floats) -> Floats:
    """Return offsets in -1..1 that set values of about the same height side by side."""
    rows = np.rint((values - values.min()) / (np.ptp(values) or 1) * SWARM_ROWS)
    offsets = np.zeros(len(values))
    for row in np.unique(rows):
        count = int((rows == row).sum())
        offsets[rows == row] = (np.arange(count) - (count - 1) / 2) * min(0.5, 2 / count)
    return offsets
