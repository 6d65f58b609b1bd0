"""The figures with which a researcher spots a misread or noisy recording."""

import numpy as np

from core import Run
from core.toolkits.drawing import FAINT, Sheet, by_condition, draw_spectra
from core.toolkits.reporting import View, capital

MEASURES = {
    "noise_floor": "Noise floor (log10 µV²)",
    "mains": "Mains (dB)",
    "muscle": "Muscle (dB)",
    "noisy_channels": "Worst channels (dB)",
    "share_kept": "Share of the data kept",
}
STAGES = {"recorded": "As recorded", "preprocessed": "After preprocessing"}


def power_spectra(run: Run) -> Sheet | None:
    if "power_spectra" not in run.tables:
        return None
    view = View(run)
    sheet = draw_spectra(view, STAGES)
    sheet.caption = (
        "Power, averaged over channels, in the data that were kept. Thin lines are recordings, "
        f"and thick lines each group's median. Shading marks {view.band}."
    )
    return sheet


def evoked_responses(run: Run) -> Sheet | None:
    if "evoked" not in run.tables:
        return None
    view = View(run)
    means = view.table("evoked").groupby(["condition", "time"]).mean(numeric_only=True)
    titles = {"field_power": "Global field power"}
    titles |= {lobe: capital(lobe) for lobe in view.lobes if lobe in means}
    colours = {condition: view.condition_colour(condition) for condition in view.conditions}
    sheet = Sheet([(view.condition_name(c), {"color": colours[c]}) for c in colours])
    axes = sheet.panels(list(titles.values()), 3, 1.2)
    laplacian = run.summary["preprocessing"]["unit"] != "V"
    for ax, column in zip(axes, titles, strict=True):
        if means.index.get_level_values("time").min() <= 0:
            ax.axvline(0, color=FAINT, lw=0.8)
        for condition, colour in colours.items():
            curve = means.loc[condition, column] / (1e3 if laplacian else 1)
            ax.plot(curve.index, curve.to_numpy(), color=colour, lw=1)
        ax.set(xlabel="Time (s)", ylabel="mV/m²" if laplacian else "µV", xmargin=0)
    sheet.caption = (
        "Each condition's mean over trials, averaged over subjects: the standard deviation over "
        "channels, and the mean of each lobe. If no response follows time 0, check the events."
    )
    return sheet


def quality(run: Run) -> Sheet | None:
    view = View(run)
    table = view.table("quality")
    labels = {
        name: label
        for name, label in MEASURES.items()
        if np.isfinite(table.get(name, np.nan)).any()
    }
    sheet = by_condition(view, table, labels)
    sheet.caption += (
        " Noise lowers connectivity, and mains and muscle can raise "
        "it, so a difference here can pass for a difference in the brain."
    )
    return sheet
