"""Plots that set groups side by side."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from core.report.figures.sheet import Key, Sheet, dot
from core.report.head import Floats
from core.report.palette import SHADE
from core.report.view import View

SWARM_ROWS = 24
BOXES = "Each dot is one {}; boxes show the median and the middle half."
# A filter's stop band would otherwise squeeze the rest of the picture.
DEEPEST_DB = 70


def group_key(view: View) -> Key:
    """Return a legend of the groups, for `Sheet`."""
    return [(view.group_name(group), dot(view.group_colour(group))) for group in view.groups]


def by_condition(
    view: View, table: pd.DataFrame, labels: Mapping[str, str], titles: Sequence[str] = ()
) -> Sheet:
    """Plot some columns of a table by condition and group, with a dot for each recording.

    Parameters
    ----------
    view : View
        The run.
    table : DataFrame
        A row for each recording, with its `group` and `condition`.
    labels : mapping of str to str
        The columns to plot, with their axes' labels.
    titles : sequence of str, optional
        One for each of those columns.

    Returns
    -------
    Sheet
        Its `axes` are the panels, and its caption says what the dots and boxes are.
    """
    names = [view.condition_name(condition) for condition in view.conditions]
    crowded = len(names) * len(view.groups) > 12
    sheet, columns = Sheet(group_key(view)), 1 if crowded else 3
    axes = sheet.panels(titles or [""] * len(labels), columns, ticks=names)
    cells = [table[table["condition"] == condition] for condition in view.conditions]
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        compare(ax, view, [(cell["group"], cell[column]) for cell in cells])
        ax.set_ylabel(label)
        if pd.api.types.is_integer_dtype(table[column]):
            ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
            ax.set_ylim(table[column].min() - 0.7, table[column].max() + 0.7)
    sheet.caption = BOXES.format("recording")
    return sheet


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
    if dots:
        _keep_to_shares(ax, up)
    ax.tick_params(axis="x", length=0, pad=4)
    ax.grid(axis="y")


def _keep_to_shares(ax: Axes, values: Floats) -> None:
    """Keep the y axis from reaching a tick under 0 or over 1 if all values lie between those."""
    if values.min() >= 0 and values.max() <= 1:
        low, high = np.clip(ax.get_ylim(), 0, 1)
        ax.set_ylim(low - 0.03 * (high - low), high + 0.03 * (high - low))


def draw_spectra(view: View, titles: Mapping[str, str]) -> Sheet:
    """Plot the columns of tables/power_spectra.csv in `titles`, by recording and by group."""
    table = view.table("power_spectra")
    titles = {column: title for column, title in titles.items() if column in table}
    levels = 10 * np.log10(table[list(titles)].where(table[list(titles)] > 0))
    levels[["subject", "condition", "freq"]] = table[["subject", "condition", "freq"]]
    key = [(view.group_name(group), {"color": view.group_colour(group)}) for group in view.groups]
    sheet = Sheet(key)
    axes = sheet.panels(list(titles.values()), 2, 1.7)
    top, bottom = levels[list(titles)].max(axis=None), levels[list(titles)].min(axis=None)
    shared = top - levels[list(titles)].max().min() < DEEPEST_DB / 3  # not so if the unit changed
    for ax, column in zip(axes, titles, strict=True):
        for edges in view.bands.values():
            ax.axvspan(*edges, fc=SHADE, ec="white", lw=1)
        for group in view.groups:
            own = levels[table["group"] == group]
            curves = own.pivot(index="freq", columns=["subject", "condition"], values=column)
            lines = [np.column_stack([curves.index, each]) for each in curves.to_numpy().T]
            colour = view.group_colour(group)
            ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.4, alpha=0.25))
            ax.plot(curves.index, curves.median(axis=1), color=colour, zorder=3)
        if not shared:
            top, bottom = levels[column].max(), levels[column].min()
        ax.set(xlabel="Frequency (Hz)", ylabel="Power (dB)")
        ax.set(xlim=(0, table["freq"].max()), ylim=(max(bottom, top - DEEPEST_DB) - 2, top + 2))
    return sheet


def _swarm(values: Floats) -> Floats:
    """Return offsets in -1..1 that set values of about the same height side by side."""
    rows = np.rint((values - values.min()) / (np.ptp(values) or 1) * SWARM_ROWS)
    offsets = np.zeros(len(values))
    for row in np.unique(rows):
        count = int((rows == row).sum())
        offsets[rows == row] = (np.arange(count) - (count - 1) / 2) * min(0.5, 2 / count)
    return offsets
