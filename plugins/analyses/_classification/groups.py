"""Classify a study's groups."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from core import Findings, Study
from core.classification.confounds import adjusted_for, check_confounds
from core.classification.evaluate import classify, plan_nested
from core.classification.nested import Nested
from core.errors import collecting, note
from core.report.view import View

from .._balance import group_imbalance
from .._design import require_groups
from .answer import classifier_answer, performance
from .inputs import (
    classifier_of,
    covariate_names,
    features_and_covariates,
    known_measures,
    settings_of,
)

MOST_PARTS = 50
WORTH_SAYING_SECONDS = 20


def classify_groups(study: Study, parts: Sequence[dict[str, list[float]]]) -> Findings:
    """`parts` are the results of `share_shuffles`, if there were any."""
    nested, features, covariates = _plan(study)
    nulls = {name: [each for part in parts for each in part[name]] for name in (parts or [{}])[0]}
    result = classify(
        nested, features, cases=study.subsets, rivals=study.rivals, null=nulls.get("asked")
    )
    imbalance = group_imbalance(study)
    found: dict[str, Any] = result.summary | {"covariates": covariate_names(study)}
    found |= check_confounds(
        nested,
        found["nested"],
        unbalanced=imbalance.values if imbalance else None,
        others=covariates.combine_first(known_measures(study)),
        null=nulls.get("adjusted"),
    )
    return Findings(
        tables={"predictions": result.predictions},
        summary={"classification": found},
        answers=[classifier_answer(found, imbalance)],
        shown=performance(found, View(study.run).group_name(found["positive"])),
    )


def share_shuffles(study: Study) -> list[Callable[[], Any]]:
    """Split the permutation test of a classifier that is fitted one problem at a time."""
    with collecting():  # the analysis itself gives these warnings
        nested, imbalance = _plan(study)[0], group_imbalance(study)
    if not (shuffles := nested.settings.permutations):
        return []
    validations = {"asked": nested}
    if imbalance:
        validations["adjusted"] = adjusted_for(nested, imbalance.values)
    _say_how_long(nested, len(validations) * (shuffles + 1))
    step = -(-shuffles // MOST_PARTS)
    return [partial(_nulls, validations, slice(at, at + step)) for at in range(0, shuffles, step)]


def _plan(study: Study) -> tuple[Nested, pd.DataFrame, pd.DataFrame]:
    require_groups(study)
    features, covariates = features_and_covariates(study, covariate_names(study))
    nested = plan_nested(
        features,
        study.groups,
        classifier_of(study),
        settings_of(study),
        seed=study.config["seed"],
        positive=study.positive,
        refits=study.refits,
        covariates=covariates,
    )
    return nested, features, covariates


def _nulls(validations: dict[str, Nested], shuffles: slice) -> dict[str, list[float]]:
    return {name: nested.null(shuffles) for name, nested in validations.items()}


def _say_how_long(nested: Nested, labellings: int) -> None:
    nested.solver.classifier(seed=0, **nested.solver.grid[0])  # so as not to time its imports
    start = time.perf_counter()
    with collecting():
        nested.score_fold(0, nested.cohort.labels[None])
    seconds = (time.perf_counter() - start) * len(nested.tables) * labellings
    if seconds > WORTH_SAYING_SECONDS:
        duration = f"{seconds / 60:.0f} min" if seconds > 90 else f"{round(seconds, -1):.0f} s"
        note(
            f"Validating the {nested.solver.label} will take about {duration}, divided by the "
            "number of workers. To wait less, set validation.outer_folds=5, or give "
            "validation.sizes one value."
        )
