"""How reliable the features are."""

import numpy as np

from core import Run
from core.report.figures.panels import ranked_rows
from core.report.figures.sheet import Sheet
from core.report.palette import ACCENT, MUTED, SHADE
from core.report.view import View
from core.stats.reliability import POOR

from .._inference.reliability import by_measure


def reliability(run: Run) -> Sheet | None:
    names = [name for name in ("reliability", "reliability_baseline") if name in run.tables]
    if (table := by_measure({name: run.tables[name] for name in names})).empty:
        return None
    rows, measures = table["measure"].factorize()
    sheet, ax = ranked_rows(View(run), list(measures), right=0.3)
    ax.axvspan(-1, POOR, color=SHADE, lw=0, zorder=0)
    colours = np.where(table["baseline"], MUTED, ACCENT)
    crowded = np.bincount(rows)[rows] > 10
    heights = rows + crowded * np.random.default_rng(0).uniform(-0.3, 0.3, len(rows))
    ax.scatter(table["reliability"], heights, np.where(crowded, 3, 14), colours, lw=0, alpha=0.8)
    least = min(table["reliability"].min() - 0.05, 0)
    ax.set(xlim=(least, 1.02), xlabel="Split-half reliability")
    baseline = " Grey dots are the same measures without states." * bool(table["baseline"].any())
    sheet.caption = (
        "How well two halves of each recording agree on the order of the subjects, within groups. "
        f"Each dot is a feature in one condition, and the shaded part is poor.{baseline} Volume "
        "conduction is reliable too, so reliable does not mean valid."
    )
    return sheet
