"""Tables of tests, as the page shows them."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from core import Study
from core.toolkits.reporting import MISSING, number, probability
from core.toolkits.statistics import ALPHA

MOST_ROWS = 15
QUESTIONS = {"statistics": "groups", "mixed_anova": "conditions", "correlations": "scores"}
Columns = dict[str, tuple[str, Callable[[Any], str]]]
"""Each column's heading, and how to write its values."""


def fixed(value: float) -> str:
    return f"{value:.2f}".replace("-", "−")


P_COLUMNS: Columns = {
    "p": ("p", probability),
    "p_corrected": ("Corrected p", probability),
    "p_adjusted_corrected": ("Adjusted p", probability),
    "reliability": ("Reliability", fixed),
}


def least_p(table: pd.DataFrame, count: int = MOST_ROWS) -> pd.DataFrame:
    """Return the strongest tests, with those that were named in advance first."""
    best = table.dropna(subset="p").sort_values("p", kind="stable")
    if "planned" in best:
        best = best.sort_values("planned", ascending=False, kind="stable")
    return best.head(count).copy()


def as_text(table: pd.DataFrame, columns: Columns, note: str, words: int = 1) -> pd.DataFrame:
    """Return a table for the page, whose first `words` columns hold words."""
    shown = pd.DataFrame(
        {
            heading: [MISSING if pd.isna(value) else write(value) for value in table[name]]
            for name, (heading, write) in columns.items()
            if name in table and table[name].notna().any()
        }
    )
    shown.attrs = {"note": note, "text_columns": words}
    return shown


def ranked(
    study: Study, title: str, name: str, table: pd.DataFrame, columns: Columns, words: int = 1
) -> dict[str, pd.DataFrame]:
    """Return the tests of tables/<name>.csv that have the smallest p, for `Findings.shown`."""
    best, total = least_p(table), table["p"].count()
    adjusted = "p_adjusted_corrected" in best and best["p_adjusted_corrected"].notna().any()
    strong = [row for row, p in enumerate(best["p_corrected"]) if p <= ALPHA]
    note = (
        f"The {len(best)} of {total:,} tests with the smallest p. " * int(total > len(best))
        + "Features named in advance come first. " * ("planned" in best)
        + "Bold rows survive correction. " * bool(strong)
        + "The adjusted p is corrected, and allows for what else differs. " * bool(adjusted)
        + f"See tables/{name}.csv."
    )
    features = best["feature"].tolist()
    best["feature"] = study.run.describe(best["feature"])["words"].loc[best["feature"]].to_numpy()
    for ends, write in (("hedges_g_", fixed), ("", number)):
        if f"{ends}low" in best:
            known = best[[f"{ends}low", f"{ends}high"]].dropna().map(write)
            best["interval"] = pd.Series({row: " to ".join(x) for row, x in known.iterrows()})
    shown = as_text(best, {"feature": ("Feature", str)} | columns | P_COLUMNS, note, words)
    shown.attrs |= {"strong": strong, "features": features, "question": QUESTIONS.get(name, "")}
    return {title: shown} if len(best) else {}
