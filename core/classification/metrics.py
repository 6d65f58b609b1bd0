"""Figures of merit for predicted labels and scores."""

from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.classification.cohort import Cohort, Indices
from core.contract.records import Matrix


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


def wilson_interval(right: NDArray[np.bool_]) -> list[float]:
    """Return Wilson's 95 % interval for the share of True."""
    n, share = len(right), float(right.mean())
    z = NormalDist().inv_cdf(0.975)
    centre = share + z**2 / (2 * n)
    margin = z * (share * (1 - share) / n + z**2 / (4 * n**2)) ** 0.5
    return [round((centre + side * margin) / (1 + z**2 / n), 12) + 0.0 for side in (-1, 1)]


def area_under_curve(labels: Indices, scores: Matrix) -> float:
    """Return the mean over classes of the ROC AUC of that class's score against the rest."""
    areas = []
    for label, score in enumerate(scores.T):
        inside, rest = score[labels == label], np.sort(score[labels != label])
        below, not_above = rest.searchsorted(inside, "left"), rest.searchsorted(inside, "right")
        areas.append(np.mean(below + not_above) / (2 * len(rest)))
    return float(np.mean(areas))
