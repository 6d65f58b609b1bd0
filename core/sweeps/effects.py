"""Each feature's effect in each job, with a p-value that allows for all jobs and features."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np
import pandas as pd

from core.contract.binding import Bound, bind
from core.contract.records.analysis import Analysis
from core.errors import SynchrostateError, collecting
from core.inference.study import Study
from core.inference.tests import is_planned
from core.io.run.folder import Run
from core.model.design import NAMES
from core.model.features import column_name, split_columns
from core.model.findings import TERMS
from core.wording import called, folded

COLUMNS = ["job", "feature", "hedges_g", "p", "p_sweep", "standard_error", "contrast", "compared"]
FEWEST_PERMUTATIONS = 999
Z = 1.96
# The settings under `statistics` that change no feature's own test.
NO_DESIGN = {"correction", "permutations", "hypotheses", "correlations", "scores", "edge_threshold"}

Tested = tuple[Study, Bound[Analysis]]
"""A job's study, and the analysis that answered a question of it."""


def find_effects(runs: Mapping[int, Run], questions: Iterable[str]) -> dict[str, pd.DataFrame]:
    """Return the effects for each question that the jobs answered by testing their features."""
    asked: dict[tuple[tuple[int, str], ...], list[str]] = {}
    for question in questions:
        names = {job: _analysis_of(run, question) for job, run in runs.items()}
        asked.setdefault(tuple(each for each in names.items() if each[1]), []).append(question)
    found: dict[str, pd.DataFrame] = {}
    for analyses, own in asked.items():
        # An analysis that reads more than features cannot be given those of several jobs.
        with suppress(SynchrostateError):
            if jobs := {job: _tested(runs[job], name) for job, name in analyses}:
                found |= sweep_effects(jobs, own)
    return found


def sweep_effects(
    jobs: Mapping[int, Tested], questions: Sequence[str], seed: int = 0
) -> dict[str, pd.DataFrame]:
    """Return a row for each job and feature, from one analysis of all jobs' features side by side.

    `p_sweep` is the share of shuffles in which any feature of any job does as well. Jobs whose
    designs differ cannot share shuffles, so Bonferroni's bound is taken over the designs. Beside
    the `COLUMNS` are each feature's `words`, and the first job that tested the `same` numbers.
    """
    values = {job: _values(study) for job, (study, _) in jobs.items()}
    families: list[dict[int, Tested]] = []
    same = {}
    for job, tested in jobs.items():
        family = next((f for f in families if all(_fit(tested, each) for each in f.values())), {})
        families += [] if family else [family]
        same[job] = next((other for other in family if values[other].equals(values[job])), job)
        family.setdefault(same[job], tested)
    with collecting():  # the jobs have said it all
        parts = [dict(_effects(each, values, questions, seed)) for each in families]
    found, copies = {}, pd.Series(same, name="same").rename_axis("job").reset_index()
    for question in (each for each in questions if all(each in part for part in parts)):
        rows = copies.merge(pd.concat(part[question] for part in parts))
        corrected = np.minimum(rows["p_corrected"] * len(families), 1)
        found[question] = rows.assign(p_sweep=corrected)[[*COLUMNS, "words", "same"]]
    return found


def _analysis_of(run: Run, question: str) -> str:
    """Return the name of the analysis whose answer counts, if the question was tested."""
    known, name = run.registry.all(Analysis), ""
    for answer in run.summary["answers"]:
        if TERMS.get(answer["key"], answer["key"]) == question and answer["verdict"] != "untested":
            offering = (name for name, each in known.items() if question in each.questions)
            name = answer.get("analysis") or next(offering, "")  # Earlier releases did not say.
    return name


def _tested(run: Run, analysis: str) -> Tested:
    given = run.config.get("analyses", {}).get(analysis)
    return Study(run), bind(run.registry.get(Analysis, analysis), given)


def _model(study: Study) -> dict[str, object]:
    return study.statistics.model_dump(exclude=NO_DESIGN)


def _design(study: Study) -> pd.DataFrame:
    """Return the columns of the design that the tests read, by subject and recording."""
    named = folded(" ".join(map(str, _model(study).values())))
    used = [name for name in study.design if name in NAMES or folded(name) in named]
    return study.design[used].set_index(["subject", "recording"])


def _values(study: Study) -> pd.DataFrame:
    """Return the features that decide a verdict, by subject and recording."""
    values = study.values.to_pandas().set_axis(_design(study).index)
    return values.loc[:, is_planned(study, list(values))] if study.statistics.hypotheses else values


def _fit(one: Tested, other: Tested) -> bool:
    """Say whether one shuffle of the subjects can serve both."""
    ours, theirs = (
        (analysis, study.positive, set(study.groups), set(study.conditions), _model(study))
        for study, analysis in (one, other)
    )
    a, b = _design(one[0]).align(_design(other[0]), join="inner", axis=0)
    return ours == theirs and a.astype(object).equals(b.astype(object))


def _effects(
    jobs: Mapping[int, Tested],
    features: Mapping[int, pd.DataFrame],
    questions: Sequence[str],
    seed: int,
) -> Iterator[tuple[str, pd.DataFrame]]:
    (first, analysis), studies = next(iter(jobs.values())), {n: each[0] for n, each in jobs.items()}
    values = pd.concat({job: features[job] for job in jobs}, axis=1)
    design = pd.concat(map(_design, studies.values())).groupby(level=[0, 1]).first()
    columns = dict(enumerate(values.to_numpy().T))
    pooled = Study.from_tables(columns, design.reindex(values.index).reset_index())
    count = max(FEWEST_PERMUTATIONS, *(each.statistics.permutations for each in studies.values()))
    changes = {"correction": "max_stat", "permutations": count, "hypotheses": []}
    settings = first.statistics.model_dump() | changes
    pooled.run.config.update(first.config, statistics=settings, checks={}, seed=seed)
    pooled.run.summary["data"]["positive"] = first.positive
    for evidence in analysis(pooled, seed=seed).evidence:
        question, rows = TERMS.get(evidence.key, evidence.key), evidence.tests
        if question not in questions or not {"feature", "p"} <= set(rows):
            continue
        where = split_columns(rows["feature"])
        if len(where) != len(rows) or not where["feature"].str.isdecimal().all():
            continue
        own = values.columns[where["feature"].astype(int)]
        pairs = zip(own.get_level_values(1), where["recording"], strict=True)
        names = [column_name(name, recording) if recording else name for name, recording in pairs]
        rows = rows.assign(same=own.get_level_values(0), feature=names, contrast=question)
        words = rows.groupby("same")["feature"].transform(
            lambda names: studies[names.name].run.describe(names)["words"].to_numpy()
        )
        yield question, rows.assign(words=words, **_sizes(rows, values[own], first))


def _sizes(rows: pd.DataFrame, values: pd.DataFrame, study: Study) -> dict[str, object]:
    """Return each effect in standard deviations, as `hedges_g`, with its error and direction."""
    if "estimate" in rows:
        spread = values.std().replace(0, np.nan).to_numpy()
        error = (rows["high"] - rows["low"]) / (2 * Z * spread)
        compared = rows.get("direction", rows["contrast"])
        return {
            "hedges_g": rows["estimate"] / spread,
            "standard_error": error,
            "compared": compared,
        }
    if set(rows["contrast"]) == {"conditions"}:
        return _paired_sizes(values)
    if {"hedges_g", f"n_{study.positive or min(study.groups, default='')}"} <= set(rows):
        return _group_sizes(rows, study)
    return {"hedges_g": np.nan, "standard_error": np.nan, "compared": ""}


def _group_sizes(rows: pd.DataFrame, study: Study) -> dict[str, object]:
    positive = study.positive or min(study.groups)
    inside, others = rows[f"n_{positive}"], sorted(set(study.groups) - {positive})
    variance = 1 / inside + 1 / (rows["n"] - inside) + rows["hedges_g"] ** 2 / (2 * rows["n"])
    rest = called("group", others[0]) if len(others) == 1 else "the others"
    return {"standard_error": variance**0.5, "compared": f"{called('group', positive)} − {rest}"}


def _paired_sizes(values: pd.DataFrame) -> dict[str, object]:
    """Return paired g for the two conditions that differ most in a feature's first job."""
    pairs = list(combinations(sorted(values.index.unique("recording")), 2))
    changes = [values.xs(a, level=1) - values.xs(b, level=1) for a, b in pairs]
    n = pd.DataFrame([each.count() for each in changes]).where(lambda count: count > 2)
    g = pd.DataFrame([each.mean() / each.std().replace(0, np.nan) for each in changes])
    g *= 1 - 3 / (4 * n - 5)
    chosen = g.abs().fillna(0).idxmax().groupby(level=1).transform("first").to_numpy()
    size, count = (each.to_numpy()[chosen, range(len(chosen))] for each in (g, n))
    compared = [" − ".join(called("condition", name) for name in pairs[at]) for at in chosen]
    error = np.sqrt((1 + size**2 / 2) / count)
    return {"hedges_g": size, "standard_error": error, "compared": compared}
