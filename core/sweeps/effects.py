"""Each feature's effect in each job, with a p-value that allows for all jobs and features."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from core.contract.binding import Bound, bind
from core.contract.records.analysis import Analysis
from core.errors import collecting
from core.inference.study import Study
from core.io.run.folder import Run
from core.model.design import NAMES
from core.model.features import column_name, split_columns
from core.wording import called, folded

COLUMNS = ["job", "feature", "hedges_g", "p", "p_sweep", "standard_error", "contrast", "compared"]
FEWEST_PERMUTATIONS = 999


def analysis_of(run: Run, question: str) -> Bound[Analysis] | None:
    """Return the analysis that tested a question on the run's features, if one did."""
    known = run.registry.all(Analysis)
    names = [n for n in run.summary["analyses"] if n in known and question in known[n].questions]
    if not (names and "features" in run.tables) or run.summary["verdicts"][question] == "untested":
        return None
    return bind(known[names[-1]], run.config.get("analyses", {}).get(names[-1]))


def sweep_effects(
    jobs: Mapping[int, Study], analysis: Bound[Analysis], question: str, seed: int = 0
) -> pd.DataFrame:
    """Return a row for each job and feature, from one analysis of all jobs' features side by side.

    `p_sweep` is the share of shuffles in which any feature of any job does as well. Jobs whose
    designs differ cannot share shuffles, so Bonferroni's bound is taken over the designs.
    """
    families: list[dict[int, Study]] = []
    for job, study in jobs.items():
        family = next((f for f in families if all(_fit(study, each) for each in f.values())), None)
        if family is None:
            families.append(family := {})
        family[job] = study
    with collecting():  # the jobs have said it all
        effects = pd.concat([_effects(each, analysis, question, seed) for each in families])
    effects["p_sweep"] = np.minimum(effects["p_corrected"] * len(families), 1)
    return effects.sort_values("job", kind="stable")[COLUMNS].reset_index(drop=True)


def _design(study: Study) -> pd.DataFrame:
    """Return the columns of the design that the tests read, by subject and recording."""
    named = folded(" ".join(study.statistics.allowed_for))
    used = [name for name in study.design if name in NAMES or folded(name) in named]
    return study.design[used].astype(object).set_index(["subject", "recording"])


def _fit(one: Study, other: Study) -> bool:
    """Say whether one shuffle of the subjects can serve both."""
    ours, theirs = (
        (each.positive, each.statistics.variances, set(each.groups), set(each.conditions))
        for each in (one, other)
    )
    a, b = _design(one).align(_design(other), join="inner", axis=0)
    return ours == theirs and a.equals(b)


def _effects(
    jobs: Mapping[int, Study], analysis: Bound[Analysis], question: str, seed: int
) -> pd.DataFrame:
    first, designs = next(iter(jobs.values())), [_design(each) for each in jobs.values()]
    values = pd.concat(
        {
            job: study.values.to_pandas().set_axis(design.index)
            for (job, study), design in zip(jobs.items(), designs, strict=True)
        },
        axis=1,
    )
    design = pd.concat(designs).groupby(level=[0, 1]).first().reindex(values.index)
    pooled = Study.from_tables(dict(enumerate(values.to_numpy().T)), design.reset_index())
    count = max(FEWEST_PERMUTATIONS, *(each.statistics.permutations for each in jobs.values()))
    settings = first.statistics.model_dump() | {"correction": "max_stat", "permutations": count}
    pooled.run.config.update(first.config, statistics=settings, checks={}, seed=seed)
    pooled.run.summary["data"]["positive"] = first.positive
    rows = next(e.tests for e in analysis(pooled, seed=seed).evidence if e.key == question)
    places, recordings = split_columns(rows["feature"]).to_numpy().T
    own = values.columns[places.astype(int)]
    names = [column_name(n, of) if of else n for (_, n), of in zip(own, recordings, strict=True)]
    sizes = _paired_sizes(values[own]) if question == "conditions" else _group_sizes(rows, first)
    return rows.assign(job=own.get_level_values(0), feature=names, contrast=question, **sizes)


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
