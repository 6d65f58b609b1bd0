"""Show how good the recordings are: their spectra, their evoked responses and their noise."""

from functools import partial
from typing import TYPE_CHECKING

from core import Analysis, Findings, hookimpl

from ._figures import figures

if TYPE_CHECKING:
    from core import Study

MEASURES = ["noise_floor", "mains_in_band", "muscle"]
NOISE = [*MEASURES, "noisy_channels"]
MOST_NAMED = 3


def quality(study: "Study") -> Findings:
    import pandas as pd

    from core.toolkits.reporting import number

    from ._table_one import heading

    table, rows, shown = study.quality, [], {}
    several = table["condition"].nunique() > 1
    names = table["subject"] + (", " + table["condition"] if several else "")
    for name in (name for name in NOISE if name in table and table[name].nunique() > 1):
        worst = table[name].nlargest(MOST_NAMED)
        named = "; ".join(f"{names[row]} ({number(value)})" for row, value in worst.items())
        rows.append([heading(study, name), named, number(table[name].median())])
    outliers = (
        table[table["outlier"].notna()] if "outlier" in table else table[:0].assign(outlier="")
    )
    if len(outliers):
        own = outliers[["subject", "condition", *MEASURES]].dropna(axis=1, how="all")
        own.insert(2, "Far above the others in", outliers["outlier"].map(partial(_in_words, study)))
        shown["Outlying recordings"] = own.rename(columns=partial(heading, study))
        shown["Outlying recordings"].attrs = {"section": "quality", "text_columns": 3}
    if rows:
        noisiest = pd.DataFrame(rows, columns=["Measure", "Highest in", "Median"])
        note = "Some recording is always the noisiest, so compare it with the median."
        noisiest.attrs = {
            "section": "quality",
            "text_columns": 2,
            "note": f"{note} See tables/quality.csv.",
        }
        shown["The noisiest recordings"] = noisiest
    listed = outliers[["subject", "condition", "outlier"]].rename(columns={"outlier": "measures"})
    return Findings(summary={"outliers": listed.to_dict("records")}, shown=shown)


def _in_words(study: "Study", measures: str) -> str:
    from core.toolkits.statistics import nuisance

    return ", ".join(nuisance(study, name).label.removeprefix("the ") for name in measures.split())


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    return [
        Analysis(
            "quality",
            quality,
            label="the check of quality",
            reads=(),
            applies=lambda run: "quality" in run.tables,
            figures=figures(
                "quality",
                power_spectra="Power spectra",
                evoked_responses="Evoked responses",
                quality="Quality of each recording",
            ),
            methods="For each recording we measured the noise floor (the lower quartile of the "
            "eigenvalues of the channels' covariance in the band) and, before filtering, mains "
            "noise, muscle activity (power above 30 Hz against that below, at the cap's rim) and "
            "how far the noisiest tenth of the channels exceeded their neighbours above 30 Hz.",
        )
    ]
