"""Figures of merit for predicted labels and scores."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.classification.cohort import Cohort, Indices
from core.contract.records.measure import Matrix
from core.stats.samples import chance_higher


def balanced_accuracy(labels: Indices, predicted: Indices, classes: int) -> Matrix:
    """Return the mean over classes of the share found; (..., subject) -> (...)."""
    right = predicted == labels
    members = (labels == label for label in range(classes))
    recalls = [(right & member).sum(axis=-1) / member.sum(axis=-1) for member in members]
    return np.stack(recalls).mean(axis=0).round(12)  # equal fractions must compare equal


def rates(cohort: Cohort, predicted: Indices) -> dict[str, Any]:
    """Return the accuracies, and the confusion matrix with true groups as rows."""
    classes = len(cohort.groups)
    confusion = np.zeros((classes, classes), dtype=int)
    np.add.at(confusion, (cohort.labels, predicted), 1)
    positive, flagged = cohort.labels == cohort.positive, predicted == cohort.positive
    return {
        "accuracy": float(np.mean(predicted == cohort.labels)),
        "balanced_accuracy": float(balanced_accuracy(cohort.labels, predicted, classes)),
        "sensitivity": float(np.mean(flagged[positive])),
        "specificity": float(np.mean(~flagged[~positive])),
        "confusion": confusion.tolist(),
    }


def against_shuffles(observed: float, null: list[float]) -> dict[str, Any]:
    """Return the permutation test of a figure of which more is better."""
    p_value = (1 + sum(each >= observed for each in null)) / (1 + len(null)) if null else None
    return {"p_value": p_value, "permutations": len(null), "null": null}


def wilson_interval(right: NDArray[np.bool_]) -> list[float]:
    """Return Wilson's 95 % interval for the share of True."""
    count, z = len(right), NormalDist().inv_cdf(0.975)

    def lowest(hits: int) -> float:
        spread = z * math.sqrt(z * z + 4 * hits * (count - hits) / count)
        return (2 * hits + z * z - spread) / (2 * (count + z * z)) if hits else 0.0

    return [lowest(int(right.sum())), 1 - lowest(int((~right).sum()))]


def area_under_curve(labels: Indices, scores: Matrix) -> float:
    """Return the mean over classes of the ROC AUC of that class's score against the rest."""
    areas = [chance_higher(scores[:, [n]], labels == n) for n in range(scores.shape[1])]
    return float(np.mean(areas))
