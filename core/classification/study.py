"""Validate a model of a study's groups, or of one of its scores."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from core.classification.evaluate import (
    adjusted_for,
    check_confounds,
    classify,
    count_missing,
    is_significant,
    plan_nested,
)
from core.classification.folds import values_of
from core.classification.nested import Nested
from core.classification.regression import plan_regression
from core.classification.settings import ValidationSettings
from core.contract.binding import Bound
from core.contract.records.classifier import Classifier
from core.errors import SynchrostateError, collecting, note, suggest
from core.inference.confounds import by_subjects, checks_are_on, imbalance_of, measures
from core.inference.study import Study
from core.inference.tests import require_groups
from core.stats.covariates import clusters_of, covariate_matrix, encode, find_column
from core.wording import folded

Validated = tuple[dict[str, Any], pd.DataFrame]

MOST_PARTS = 50
WORTH_SAYING_SECONDS = 20


def classify_groups(study: Study, parts: Sequence[Any] = ()) -> Validated:
    """Validate the study's classifier of its groups, and check it for confounds.

    Parameters
    ----------
    study : Study
        The study, whose `validation` settings are obeyed.
    parts : sequence
        The results of `share_shuffles`, if there were any.

    Returns
    -------
    tuple of dict and DataFrame
        What summary.json holds under "classification", and tables/predictions.csv.
    """
    nested, features, covariates = _plan(study)
    nulls = {name: [each for part in parts for each in part[name]] for name in (parts or [{}])[0]}
    found, predictions = classify(
        nested, features, cases=study.subsets, rivals=study.rivals, null=nulls.get("asked")
    )
    imbalance = imbalance_of(study, "groups")
    known = encode(by_subjects(measures(study))) if checks_are_on(study) else pd.DataFrame()
    found |= {"covariates": study.statistics.covariates}
    found |= check_confounds(
        nested,
        found["nested"],
        unbalanced=imbalance.values if imbalance else None,
        others=covariates.combine_first(known),
        null=nulls.get("adjusted"),
    )
    return found, predictions


def share_shuffles(study: Study) -> list[Callable[[], Any]]:
    """Split the permutation test of a classifier that is fitted one problem at a time.

    Parameters
    ----------
    study : Study
        The study, whose `validation` settings are obeyed.

    Returns
    -------
    list of callable
        As `Analysis.parts` must give them.
    """
    with collecting():  # the analysis itself gives these warnings
        nested, imbalance = _plan(study)[0], imbalance_of(study, "groups")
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
    features, covariates = features_and_covariates(study, study.statistics.covariates)
    nested = plan_nested(
        features,
        study.groups,
        classifier_of(study),
        settings_of(study),
        seed=study.config["seed"],
        positive=study.positive,
        refits=study.refits,
        clusters=clusters_of(study.participants, study.statistics.cluster),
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


def predict_score(study: Study) -> Validated:
    """Validate a prediction of the score that `validation.target` names.

    Parameters
    ----------
    study : Study
        The study, whose `validation` settings are obeyed.

    Returns
    -------
    tuple of dict and DataFrame
        What summary.json holds under "prediction", and tables/predictions.csv.
    """
    settings, names = settings_of(study), study.statistics.covariates
    score = find_score(study, str(settings.target), names)
    features, covariates = features_and_covariates(study, names)
    regression = plan_regression(
        features,
        score,
        study.groups,
        settings,
        seed=study.config["seed"],
        refits=study.refits,
        clusters=clusters_of(study.participants, study.statistics.cluster),
        covariates=covariates,
    )
    table, nested = regression.run()
    table.insert(1, "group", table["subject"].map(study.groups))
    found = {
        "target": score.name,
        "n_subjects": len(table),
        "n_features": features.shape[1],
        "n_imputed": count_missing(values_of(features, regression.subjects)),
        "within_groups": bool(regression.group.any()),
        "covariates": names,
        "nested": nested,
        "adjusted": None,
    }
    imbalance = imbalance_of(study, str(score.name))
    if imbalance and is_significant(nested):
        added = values_of(imbalance.values, regression.subjects)
        adjusted = replace(regression, design=np.column_stack([regression.design, added])).run()[1]
        found["adjusted"] = {
            "measures": list(imbalance.values),
            **{key: adjusted[key] for key in ("r_squared", "p_value")},
        }
    return found, table


def settings_of(study: Study) -> ValidationSettings:
    return ValidationSettings(**study.config["validation"])


def classifier_of(study: Study) -> Bound[Classifier]:
    if study.classifier is None:
        raise SynchrostateError("No classifier was chosen. Choose one, such as classifier=lda.")
    return study.classifier


def features_and_covariates(study: Study, names: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return both for the subjects who have every covariate, as the tests take them."""
    participants = study.participants.reindex(study.table.index)
    covariates = covariate_matrix(participants, names, study.groups)
    return study.table.loc[covariates.index], covariates


def find_score(study: Study, name: str, covariates: list[str]) -> "pd.Series[float]":
    """Return the score that `validation.target` names, whatever its case and spaces."""
    spellings = {folded(column): column for column in study.scores}
    if (column := spellings.get(folded(name))) is None:
        raise SynchrostateError(
            f"validation.target={name} is no numeric column of the participants table. "
            f"{suggest(name, study.scores)}"
        )
    if folded(column) in (folded(find_column(study.participants, each)) for each in covariates):
        raise SynchrostateError(
            f"{column} is both validation.target and one of statistics.covariates, so nothing of "
            "it is left to predict. Take it out of the covariates."
        )
    return study.scores[column]
