"""Figures of a study in several bands: its spectra, its head maps, and an overview of effects."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from scipy.special import stdtrit

from core import Run
from core.toolkits import drawing
from core.toolkits.drawing import INK, MUTED, SHADE, Cell, Sheet
from core.toolkits.reporting import View, capital, span
from core.toolkits.statistics import ALPHA

HIGHEST_HZ = 45


class Contrast(NamedTuple):
    """Groups or conditions. `tests` has a `size`, which is signed if there are just two."""

    levels: dict[str, tuple[str, str]]
    tests: pd.DataFrame
    size: str

    @property
    def signed(self) -> bool:
        return len(self.levels) == 2


def group_spectra(run: Run) -> Sheet | None:
    return _spectra(View(run), "group")


def condition_spectra(run: Run) -> Sheet | None:
    return _spectra(View(run), "condition")


def group_topographies(run: Run) -> Sheet | None:
    return _maps(View(run), "group")


def condition_topographies(run: Run) -> Sheet | None:
    return _maps(View(run), "condition")


def group_overview(run: Run) -> Sheet | None:
    view = View(run)
    return _overview(view, {"": _contrast(view, "group")}) if len(view.bands) > 1 else None


def condition_overview(run: Run) -> Sheet | None:
    view = View(run)
    return _overview(view, {"": _contrast(view, "condition")}) if len(view.bands) > 1 else None


def term_overview(run: Run) -> Sheet | None:
    if len((view := View(run)).bands) < 2:
        return None
    terms = {
        f"{term}: ": Contrast(
            {}, _described(view, own, own["statistic"]), "t" if own["estimate"].count() else "F"
        )
        for term, own in run.tables["terms"].groupby("term", sort=False)
    }
    return _overview(view, terms)


def _spectra(view: View, column: str) -> Sheet | None:
    rhythms = "rhythms" in view.config["features"]
    wanted = (len(view.bands) > 1 or rhythms) and "power_spectra" in view.run.tables
    if not wanted or not (levels := _levels(view, column)):
        return None
    table = view.table("power_spectra")
    top = max(HIGHEST_HZ, *(high for _, high in view.bands.values()))
    top = min(top, view.config["preprocess"]["lowpass"] or top)
    table = table[(table["freq"] <= top) & (table["preprocessed"] > 0)]
    table["level"] = 10 * np.log10(table["preprocessed"])
    parts = {"": table}
    if column == "group" and len(view.conditions) > 1:
        parts = {view.condition_name(c): table[table["condition"] == c] for c in view.conditions}
    sheet = Sheet([(name, {"color": colour}) for name, colour in levels.values()])
    for ax, part in zip(sheet.panels(list(parts), 2, 1.8), parts.values(), strict=True):
        for place, edges in enumerate(view.bands.values()):
            ax.axvspan(*edges, color=SHADE, alpha=0.4 if place % 2 else 1, lw=0)
        for level, (_, colour) in levels.items():
            own = part[part[column] == level].groupby("freq")["level"].agg(["mean", "sem", "count"])
            margin = own["sem"] * stdtrit(own["count"] - 1, 1 - ALPHA / 2)
            ends = own["mean"] - margin, own["mean"] + margin
            ax.fill_between(own.index, *ends, color=colour, alpha=0.25, lw=0)
            ax.plot(own.index, own["mean"], color=colour)
        ax.set(xlim=(0, table["freq"].max()), xlabel="Frequency (Hz)", ylabel="Power (dB)")
    paired = " The conditions share their subjects, so intervals may overlap around a sure change."
    sheet.caption = (
        f"Power after preprocessing, averaged over channels: the mean of each {column}'s subjects, "
        f"with its 95 % interval.{paired * (column == 'condition')} "
        f"Grey marks {view.band}."
    )
    return sheet


def _maps(view: View, column: str) -> Sheet | None:
    if not view.head or (len(view.bands) < 2 and "rhythms" not in view.config["features"]):
        return None
    contrast, channels = _contrast(view, column), view.run.tables["channels"]["channel"]
    tests = contrast.tests[contrast.tests["channel"].isin(channels)]
    if tests.empty:
        return None
    # One quantity in all bands: the reader's choice, or else the run's first that has channels.
    kind, first = (
        ["family", "measure", "window", "meaning"],
        view.chosen(tests).sort_index().iloc[0],
    )
    tests = tests[(tests[kind] == first[kind]).all(axis=1)]
    bands = [band for band in (*view.bands, "") if band in set(tests["band"])]
    what = (
        first["label"]
        .removesuffix(first["channel"])
        .strip()
        .removesuffix(" at")
        .removesuffix(" of")
    )

    def grid(rows: pd.DataFrame, values: str) -> pd.DataFrame:
        table = rows.pivot_table(values, "band", "channel", dropna=False)
        return table.reindex(index=bands, columns=channels)

    sheet, features = Sheet(), view.run.features.sel(feature=tests["bare"].unique())
    about = pd.DataFrame({name: features[name].values for name in ("band", "channel")})
    who = pd.DataFrame(view.members)[column].to_numpy()
    means = np.array(
        [
            grid(about.assign(mean=features[who == level].mean("recording").values), "mean")
            for level in contrast.levels
        ]
    )
    notes = [span(np.nanmin(own), np.nanmax(own)) for own in means.swapaxes(0, 1)]
    rows = []
    for name, colour in contrast.levels.values():
        sheet.heading(f"{capital(what)}: {name}", colour if column == "group" else INK)
        cells = [
            Cell(note=f"{band}\n{note}".strip()) for band, note in zip(bands, notes, strict=True)
        ]
        rows.append(sheet.grid(cells, 5, widest=1.3))
    for place in range(len(bands)):
        drawing.draw_maps(sheet, view, means[:, place], [row[place] for row in rows], "")
    sizes, marks, spots = [], [], []
    for recording, own in tests.groupby("recording", sort=False):
        where = f", {view.condition_name(str(recording))}" * bool(recording and view.conditions[1:])
        sheet.heading(f"Difference{where}")
        spots += sheet.grid([Cell(note=band) for band in bands], 5, widest=1.3)
        sizes.append(grid(own, "size"))
        marks.append(grid(own, "p_corrected") <= ALPHA)
    effects, marked = np.concatenate(sizes), np.concatenate(marks)
    drawing.draw_maps(
        sheet, view, effects, spots, contrast.size, signed=float(contrast.signed), marked=marked
    )
    sheet.features = [first["feature"]]
    averaged = ", over all conditions" * (column == "group" and len(view.conditions) > 1)
    sheet.caption = (
        f"Above: each {column}'s mean {what}{averaged}. A band's heads share the scale under them, "
        "from dark to bright. Below: the size of the difference at each channel, with a white dot "
        f"where it survives correction. {drawing.FROM_ABOVE}"
    )
    return sheet


def _overview(view: View, contrasts: dict[str, Contrast]) -> Sheet | None:
    sheet = Sheet()
    for name, contrast in contrasts.items():
        if len(contrast.tests):
            sheet.heading(f"{name}{contrast.size} of the clearest feature, and findings")
            _draw_cells(sheet, view, contrast)
    sheet.caption = (
        "Each cell is a family of features in one band. Its first number is the effect in "
        "its clearest feature, and its second is how many tests survive correction. Only cells "
        "with such a finding are coloured: the best of many features has a large effect even in "
        "noise."
    )
    return sheet if sheet.axes else None


def _draw_cells(sheet: Sheet, view: View, contrast: Contrast) -> None:
    tests = view.chosen(contrast.tests).sort_values("p", kind="stable")
    tests["row"] = tests["family"].str.replace("_", " ")
    for name in ("measure", "window"):
        if tests[name].nunique() > 2 or (name == "measure" and len(view.measures) > 1):
            words = {
                each: f", {view.run.word_for(name, each)}" * bool(each) for each in set(tests[name])
            }
            tests["row"] += tests[name].map(words)
    rows = list(tests.sort_index()["row"].unique())
    bands = [band for band in (*view.bands, "") if band in set(tests["band"])]
    ax = sheet.rows(rows, ticks=[band or "no band" for band in bands], pitch=0.34)
    reach = tests["size"].abs().max() or 1
    colours = ScalarMappable(Normalize(-reach, reach), "RdBu_r")
    roomy = ax.get_position().width * sheet.width / len(bands) > 0.75
    for (row, band), own in tests.groupby(["row", "band"]):
        x, y, best = bands.index(str(band)), rows.index(row), own.iloc[0]
        found = int((own["p_corrected"] <= ALPHA).sum())
        shade = colours.to_rgba(0.7 * best["size"]) if found else "#f6f7f9"
        ax.fill_between([x - 0.48, x + 0.48], y - 0.46, y + 0.46, color=shade, lw=0)
        count = f"{found} of {len(own):,}" if roomy else str(found)
        text = f"{best['size']:.{2 if roomy else 1}f}".replace("-", "−") + f"\n{count}"
        ink = MUTED if not found else "white" if abs(best["size"]) > 0.8 * reach else INK
        ax.text(x, y, text, size=6.5, color=ink, ha="center", va="center")


def _levels(view: View, column: str) -> dict[str, tuple[str, str]]:
    """Return each group's or condition's name and colour."""
    if column == "group":
        return {g: (view.group_name(g), view.group_colour(g)) for g in view.groups if g}
    return {c: (view.condition_name(c), view.condition_colour(c)) for c in view.conditions}


def _contrast(view: View, column: str) -> Contrast:
    levels, tables = _levels(view, column), view.run.tables
    names = [name for name, _ in levels.values()]
    if column == "group":
        tests = tables["statistics"]
        size = tests["hedges_g" if len(levels) == 2 else "eta_squared"]
    else:
        tests = tables["mixed_anova"].query("effect == 'condition'")
        size = tests["partial_eta_squared"]
        if len(levels) == 2:
            pairs = tables["follow_ups"].query("contrast == 'conditions'").set_index("feature")
            signs = np.where(pairs["a"] == view.conditions[0], 1, -1)
            size = tests["feature"].map(signs * pairs["hedges_g"])
    words = "Hedges' g ({} − {})".format(*names) if len(levels) == 2 else "η²"
    return Contrast(levels, _described(view, tests, size), words)


def _described(view: View, tests: pd.DataFrame, size: pd.Series) -> pd.DataFrame:
    about = view.run.describe(tests["feature"]).rename(columns={"feature": "bare"})
    tests = tests.filter(["feature", "p", "p_corrected", "planned"]).assign(size=size)
    return tests.dropna(subset="p").join(about, on="feature")
