"""The evidence on each term of a model."""

from dataclasses import replace
from functools import partial

import pandas as pd

from core import Answer, Evidence, Findings, Study
from core.toolkits import statistics as stats
from core.toolkits.reporting import capital, joined, number

from ._inference import counts, in_sds, subnetwork_findings
from ._tables import Columns, fixed, ranked

COLUMNS: Columns = {
    "term": ("Term", str),
    "estimate": ("Estimate", number),
    "interval": ("95 % interval", str),
    "statistic": ("t or F", fixed),
}
PAIRS: Columns = {"a": ("From", str), "b": ("Less", str), "difference": ("Difference", number)}


def of_terms(study: Study, *, with_subnetworks: bool) -> Findings:
    stats.require_unbiased_features(study)
    model = stats.StudyModel(study)
    terms, pairs, networks, evidence, answers = [], [], [], [], []
    for term, columns in model.terms.items():
        question, claim = _in_words(columns)
        test = partial(model.tests, term)
        asked = Evidence(term, test(study.covariates), test, contrast=columns, question=question)
        terms.append(table := stats.adjusted(study, asked))
        if reason := model.too_few(term):
            answers.append(
                Answer(term, "untested", reason, question=question, section="statistics")
            )
            continue
        pairs.append(model.pairs(term))
        networks += [model.subnetworks(term)] if with_subnetworks else []
        sizes = _sizes(table, pairs[-1])
        evidence.append(
            replace(
                asked,
                tests=table.assign(**sizes),
                claim=claim,
                rules_out=in_sds(model.detectable(term, table), "an effect of {} SDs"),
                networks=networks[-1] if with_subnetworks else None,
                figure="terms",
            )
        )
    tables = {"terms": pd.concat(terms, ignore_index=True)}
    shown = ranked(study, "Terms of the model", "terms", tables["terms"], COLUMNS, 2)
    if any(len(each) for each in pairs):
        tables["follow_ups"] = table = pd.concat(pairs, ignore_index=True)
        shown |= ranked(
            study,
            "Follow-up tests",
            "follow_ups",
            table,
            PAIRS | {"interval": COLUMNS["interval"]},
            3,
        )
    found = subnetwork_findings(study, networks) if networks else Findings()
    return Findings(
        tables=tables | dict(found.tables),
        summary={"model": counts(tables["terms"], "max_stat"), **found.summary},
        evidence=evidence,
        answers=answers,
        shown=shown | dict(found.shown),
    )


def _in_words(columns: tuple[str, ...]) -> tuple[str, str]:
    """Return a term's question, and how a finding begins."""
    first, *others = columns
    if others:
        effect = f"the effect of {joined(others)}"
        return f"Does {effect} depend on {first}?", f"{capital(effect)} depends on {first}"
    if first in ("group", "condition", "session"):
        return f"Do the {first}s differ?", "They differ"
    return f"Does {first} have an effect?", "It shows"


def _sizes(table: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """Return each feature's estimate with what it is of. Of several pairs, take the clearest."""
    if pairs.empty:
        return table[["estimate", "low", "high", "difference", "direction"]]
    best = pairs.sort_values("t", key=lambda t: -t.abs()).drop_duplicates("feature")
    best = best.set_index("feature").loc[table["feature"]].set_axis(table.index)
    return best[["low", "high", "direction"]].assign(
        estimate=best["difference"], difference=best["a"] + " − " + best["b"]
    )
