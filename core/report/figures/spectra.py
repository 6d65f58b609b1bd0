"""Power spectra by group, from tables/power_spectra.csv."""

from collections.abc import Mapping

import numpy as np
from matplotlib.collections import LineCollection

from core.report.figures.panels import panels
from core.report.figures.sheet import Sheet
from core.report.palette import SHADE
from core.report.view import View

# A filter's stop band would otherwise squeeze the rest of the picture.
DEEPEST_DB = 70


def draw_spectra(view: View, titles: Mapping[str, str]) -> Sheet:
    """Draw a panel for each column in `titles`: every recording, and each group's median."""
    table = view.table("power_spectra")
    titles = {column: title for column, title in titles.items() if column in table}
    levels = 10 * np.log10(table[list(titles)].where(table[list(titles)] > 0))
    levels[["subject", "condition", "freq"]] = table[["subject", "condition", "freq"]]
    key = [(view.group_name(group), {"color": view.group_colour(group)}) for group in view.groups]
    sheet, axes = panels(len(titles), 2, 1.7, key)
    top, bottom = levels[list(titles)].max(axis=None), levels[list(titles)].min(axis=None)
    shared = top - levels[list(titles)].max().min() < DEEPEST_DB / 3  # not so if the unit changed
    for ax, (column, title) in zip(axes, titles.items(), strict=True):
        ax.axvspan(view.config["band"]["low"], view.config["band"]["high"], color=SHADE, lw=0)
        for group in view.groups:
            own = levels[table["group"] == group]
            curves = own.pivot(index="freq", columns=["subject", "condition"], values=column)
            lines = [np.column_stack([curves.index, each]) for each in curves.to_numpy().T]
            colour = view.group_colour(group)
            ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.4, alpha=0.25))
            ax.plot(curves.index, curves.median(axis=1), color=colour, zorder=3)
        if not shared:
            top, bottom = levels[column].max(), levels[column].min()
        ax.set(title=title, xlabel="Frequency (Hz)", ylabel="Power (dB)")
        ax.set(xlim=(0, table["freq"].max()), ylim=(max(bottom, top - DEEPEST_DB) - 2, top + 2))
    return sheet
