"""Would another half of each recording give the same features?"""

from itertools import takewhile

import pandas as pd

from core import Findings, Study
from core.report.view import View
from core.stats.reliability import POOR, split_half

from .._design import compared_groups
from .reporting import MOST_ROWS, Columns, as_text, fixed


def analyse(study: Study) -> Findings:
    groups = compared_groups(study)
    first, second = (half.reindex_like(study.table) for half in study.halves)
    tables = {"reliability": split_half(first, second, groups)}
    if "feature_baseline_halves" in study.run.tables:
        rows = study.run.tables["feature_baseline_halves"].set_index("subject")
        first, second = (half.filter(like="__") for _, half in rows.groupby("half"))
        tables["reliability_baseline"] = split_half(first, second, groups)
    known = {name: table["reliability"].dropna() for name, table in tables.items()}
    own, stateless = known["reliability"], known.get("reliability_baseline", pd.Series())
    summary = {
        "features": len(own),
        "poor": int((own < POOR).sum()),
        "median": float(own.median()) if len(own) else None,
        "median_without_states": float(stateless.median()) if len(stateless) else None,
    }
    shown = {"Split-half reliability": _shown(View(study.run), tables)} if len(own) else {}
    return Findings(tables=tables, summary={"reliability": summary}, shown=shown)


def by_measure(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return every known reliability, with the `measure` that it belongs to.

    A measure is a feature in all its conditions; if that gives too many, all features whose
    names start with the same word.
    """
    parts = []
    for name, suffix in (("reliability", ""), ("reliability_baseline", " (without states)")):
        if name in tables and len(table := tables[name].dropna(subset="reliability")):
            measure = table["feature"].str.partition("__")[0]
            if measure.nunique() > 2 * MOST_ROWS:
                measure = measure.groupby(measure.str.partition("_")[0]).transform(_common_words)
            parts.append(table.assign(measure=measure + suffix, baseline=bool(suffix)))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _common_words(names: pd.Series) -> str:
    columns = zip(*(name.split("_") for name in names), strict=False)
    return "_".join(words[0] for words in takewhile(lambda words: len(set(words)) == 1, columns))


def _shown(view: View, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = by_measure(tables).groupby("measure", sort=False)["reliability"]
    table = rows.agg(["count", "median", "min", "max"]).reset_index()
    columns: Columns = {
        "measure": ("Measure", view.feature_name),
        "count": ("Features", str),
        "median": ("Median", fixed),
        "min": ("Least", fixed),
        "max": ("Most", fixed),
    }
    note = f"Under {POOR} is poor. See tables/reliability.csv, which has each feature's interval."
    return as_text(table, columns, note)
