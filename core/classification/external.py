"""Train on one cohort, predict another, and score the predictions where the truth is known."""

from typing import Any

import numpy as np
import pandas as pd

from core.classification import folds
from core.classification.cohort import Cohort, Indices, values_of
from core.classification.metrics import (
    against_shuffles,
    area_under_curve,
    balanced_accuracy,
    rates,
    wilson_interval,
)
from core.classification.nested import train_and_score
from core.classification.preparation import regress_out
from core.classification.regression import errors, explained, train_and_predict
from core.classification.search import Candidate
from core.classification.settings import ValidationSettings
from core.classification.solver import Solver
from core.contract.records.measure import Matrix

# Nothing is trained again for a shuffle, so many cost little.
SHUFFLES = 9999


def classify_new(
    cohort: Cohort, values: Matrix, covariates: Matrix, solver: Solver, settings: ValidationSettings
) -> tuple[Matrix, Candidate]:
    """Train on the first rows, which are `cohort`'s, and return the others' class scores."""
    training = len(cohort.labels)
    keys = folds.random_keys(solver.seed, folds.INNER, training)
    values = regress_out(values, covariates, training)
    scores, choice = train_and_score(values, cohort.labels[None], keys, solver, settings)
    return scores[0], choice


def predict_new(
    score: Matrix, values: Matrix, design: Matrix, settings: ValidationSettings, seed: int
) -> tuple[dict[str, Matrix], Candidate]:
    """Train on the first rows, which have a `score`, and return the others' predictions."""
    keys = folds.random_keys(seed, folds.INNER, len(score))
    baseline, predicted, choice = train_and_predict(values, design, score[:, None], keys, settings)
    return {"predicted": predicted[:, 0], "baseline": baseline[:, 0]}, choice


def score_classes(cohort: Cohort, scores: Matrix, seed: int) -> dict[str, Any]:
    """Return the accuracy on `cohort`. Figures that need every group are None if one is absent."""
    labels, predicted, classes = cohort.labels, scores.argmax(axis=1), len(cohort.groups)
    found: dict[str, Any] = {
        "n_subjects": len(labels),
        "accuracy": float(np.mean(predicted == labels)),
        "accuracy_interval": wilson_interval(predicted == labels),
        "chance": 1 / classes,
    }
    if len(np.unique(labels)) < classes:
        return found | {"balanced_accuracy": None, "p_value": None, "permutations": 0}
    shuffled = folds.shuffle_labels(labels, np.zeros_like(labels), SHUFFLES, seed)
    found |= rates(cohort, predicted) | {"auc": area_under_curve(labels, scores)}
    null = balanced_accuracy(shuffled, predicted, classes)
    return found | _tested(found["balanced_accuracy"], null)


def score_predictions(table: pd.DataFrame, group: Indices, seed: int) -> dict[str, Any]:
    """Return the errors of predicted scores, tested by shuffling within each group."""
    observed, baseline, predicted = np.split(
        values_of(table[["observed", "baseline", "predicted"]], table.index), 3, axis=1
    )
    orders = folds.shuffle_labels(np.arange(len(group)), group, SHUFFLES, seed).T
    null = explained(observed, baseline, baseline + (predicted - baseline)[orders, 0])
    found = errors(table)
    return {"n_subjects": len(table), **found, **_tested(found["r_squared"], null.round(12))}


def _tested(observed: float, null: Matrix) -> dict[str, Any]:
    test = against_shuffles(observed, null.tolist())
    return {key: test[key] for key in ("p_value", "permutations")}
