"""Show how good the recordings are: their spectra, their evoked responses and their noise."""

from functools import partial
from typing import TYPE_CHECKING

from core import Analysis, Findings, hookimpl

from ._figures import figures

if TYPE_CHECKING:
    from core import Study

MEASURES = ["noise_floor", "mains_in_band", "muscle"]


def quality(study: "Study") -> Findings:
    from ._table_one import heading

    table = study.quality
    outliers = table[table["outlier"].notna()] if "outlier" in table else table[:0]
    if outliers.empty:
        return Findings(summary={"outliers": []})
    named = outliers[["subject", "condition", "outlier"]].rename(columns={"outlier": "measures"})
    shown = outliers[["subject", "condition", *MEASURES, "outlier"]].dropna(axis=1, how="all")
    shown.insert(2, "Far above the others in", shown.pop("outlier").map(partial(_in_words, study)))
    shown = shown.rename(columns=partial(heading, study))
    shown.attrs = {"section": "quality", "text_columns": 3}
    return Findings(
        summary={"outliers": named.to_dict("records")}, shown={"Outlying recordings": shown}
    )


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
