"""What the summary and the page say of a table of tests."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from core import Run
from core.report.view import View
from core.report.wording import ALPHA, MISSING, is_missing, joined, p_equals, probability
from core.stats.settings import StatisticsSettings

MOST_ROWS = 15
Columns = dict[str, tuple[str, Callable[[Any], str]]]
"""Each column's heading, and how to write its values."""


def settings_of(run: Run) -> StatisticsSettings:
    """A run from before there was a choice of variances took them to be equal."""
    return StatisticsSettings(**{"variances": "equal", **run.config["statistics"]})


def allowing_for(run: Run) -> str:
    names = settings_of(run).covariates
    return f", with {joined(names)} as {'covariates' if names[1:] else 'a covariate'}" * bool(names)


def if_confounded(run: Run, question: str) -> str:
    """Return a sentence for a caption, since a figure is often shown without the answer."""
    said = " These findings are confounded: none is left after allowing for what else differs."
    return said * (run.summary["verdicts"].get(question) == "confounded")


def counts(table: pd.DataFrame, correction: str) -> dict[str, Any]:
    return {
        "tests": int(table["p"].count()),
        "significant_raw": int((table["p"] <= ALPHA).sum()),
        "significant_corrected": int((table["p_corrected"] <= ALPHA).sum()),
        "correction": correction,
    }


def fixed(value: float) -> str:
    return f"{value:.2f}".replace("-", "−")


P_COLUMNS: Columns = {
    "p": ("p", probability),
    "p_corrected": ("Corrected p", probability),
    "p_adjusted_corrected": ("Adjusted p", probability),
    "reliability": ("Reliability", fixed),
}


def least_p(table: pd.DataFrame, count: int = MOST_ROWS) -> pd.DataFrame:
    return table.dropna(subset="p").sort_values("p", kind="stable").head(count)


def as_text(table: pd.DataFrame, columns: Columns, note: str, words: int = 1) -> pd.DataFrame:
    """Return a table for the page, whose first `words` columns hold words."""
    shown = pd.DataFrame(
        {
            heading: [MISSING if is_missing(value) else write(value) for value in table[name]]
            for name, (heading, write) in columns.items()
            if name in table and table[name].notna().any()
        }
    )
    shown.attrs = {"note": note, "text_columns": words}
    return shown


def ranked(
    title: str, name: str, table: pd.DataFrame, columns: Columns, words: int = 1
) -> Mapping[str, pd.DataFrame]:
    """Return the tests of tables/<name>.csv that have the smallest p, for `Findings.shown`."""
    best, total = least_p(table), table["p"].count()
    adjusted = "p_adjusted_corrected" in best and best["p_adjusted_corrected"].notna().any()
    strong = [row for row, p in enumerate(best["p_corrected"]) if p <= ALPHA]
    note = (
        f"The {len(best)} of {total:,} tests with the smallest p. " * int(total > len(best))
        + "Bold rows survive correction. " * bool(strong)
        + "The adjusted p is corrected, and allows for what else differs. " * bool(adjusted)
        + f"See tables/{name}.csv."
    )
    shown = as_text(best, columns, note, words)
    shown.attrs["strong"] = strong
    return {title: shown} if len(best) else {}


def name_strongest(view: View, best: pd.Series, direction: str = "") -> str:
    return (
        f"The strongest was “{view.feature_name(best['feature'])}”{direction}: "
        f"{p_equals(best['p'])}, corrected {probability(best['p_corrected'])}."
    )
