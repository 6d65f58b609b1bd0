"""Nested cross-validation, for the true labels and all their shuffles at once, and its merit."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.classification import folds
from core.classification.folds import Cohort, Indices
from core.classification.search import Candidate, Search, Splits, regress_out
from core.classification.settings import ValidationSettings
from core.classification.solver import Solver
from core.contract.records.measure import Matrix
from core.errors import warn
from core.stats.samples import chance_higher

# Two groups can be swapped, so with fewer labellings than this no p-value reaches 0.05.
FEW_RELABELLINGS = 40


@dataclass(frozen=True)
class Nested:
    """A nested validation that is ready to run.

    `fold` is each subject's outer fold, and `tables` each fold's (subject, feature) values.
    `covariates` is (subject, covariate), and may have no columns. `units` number the clusters of
    subjects who are not independent, which no fold may part.
    """

    cohort: Cohort
    fold: Indices
    tables: Sequence[Matrix]
    covariates: Matrix
    solver: Solver
    settings: ValidationSettings
    units: Indices | None = None

    def run(self, null: Sequence[float] | None = None) -> tuple[Matrix, dict[str, Any]]:
        """Return the held-out (subject, class) scores, and their summary.

        `null` gives the shuffles' balanced accuracies, if they were computed elsewhere.
        """
        true, classes = self.cohort.labels, self.solver.classes
        labels = np.vstack([true, self._shuffles()]) if null is None else true[None]
        scores, winners = self._held_out(labels)
        predicted = scores.argmax(axis=2)
        observed, *others = balanced_accuracy(labels, predicted, classes).tolist()
        null = others if null is None else list(null)
        blocks = folds.exchangeable_blocks(self.fold) * (self.units is None)
        if null and (count := folds.count_relabellings(true, blocks)) < FEW_RELABELLINGS:
            warn(
                f"These subjects and folds allow only {count} different labellings, so the "
                "classifier's p-value cannot be small, however much the groups differ."
            )
        return scores[0], {
            **rates(self.cohort, predicted[0]),
            "accuracy_interval": wilson_interval(predicted[0] == true),
            "auc": area_under_curve(true, scores[0]),
            **against_shuffles(observed, null),
            "shuffled": "within_folds" if blocks.any() else "freely",
            "chance": 1 / classes,
            "folds": len(winners),
            "chosen": tally(winners),
        }

    def null(self, shuffles: slice) -> list[float]:
        """Return the balanced accuracy of some of the shuffles."""
        labels = self._shuffles()[shuffles]
        predicted = self._held_out(labels)[0].argmax(axis=2)
        return balanced_accuracy(labels, predicted, self.solver.classes).tolist()

    def score_fold(self, number: int, labels: Indices) -> tuple[Matrix, Candidate]:
        """Predict one outer fold from the others, under each of `labels` (labelling, subject)."""
        train, test = np.flatnonzero(self.fold != number), np.flatnonzero(self.fold == number)
        rows = np.r_[train, test]
        keys = folds.random_keys(self.solver.seed, folds.INNER, len(rows))[train]
        values = regress_out(self.tables[number][rows], self.covariates[rows], len(train))
        units = None if self.units is None else self.units[train]
        return train_and_score(values, labels[:, train], keys, self.solver, self.settings, units)

    def _shuffles(self) -> Indices:
        blocks, count = folds.exchangeable_blocks(self.fold), self.settings.permutations
        if self.units is not None:
            return folds.shuffle_units(self.cohort.labels, self.units, count, self.solver.seed)
        return folds.shuffle_labels(self.cohort.labels, blocks, count, self.solver.seed)

    def _held_out(self, labels: Indices) -> tuple[Matrix, list[Candidate]]:
        scores = np.empty((*labels.shape, self.solver.classes))
        winners = []
        for number in range(len(self.tables)):
            scores[:, self.fold == number], winner = self.score_fold(number, labels)
            winners.append(winner)
        return scores, winners


def train_and_score(
    values: Matrix,
    labels: Indices,
    keys: Matrix,
    solver: Solver,
    settings: ValidationSettings,
    units: Indices | None = None,
) -> tuple[Matrix, Candidate]:
    """Tune and train on the first rows of `values`, which have `labels`, and score the rest.

    Return (labelling, subject, class) scores, and the first labelling's choice. `keys` order the
    training subjects for the inner folds.
    """
    training = labels.shape[1]
    search = Search(values, training, solver, settings.sizes)
    inner = folds.deal(labels, keys, settings.inner_folds, units)
    choices = _choose(search, labels, inner, solver.classes)
    scores = _score_held_out(search, labels, choices, len(values) - training, solver.classes)
    return scores, search.candidates[choices[0]]


def _choose(search: Search, labels: Indices, inner: Indices, classes: int) -> Indices:
    """Return each labelling's best candidate over its inner folds; the first wins a tie."""
    if len(search.candidates) == 1:
        return np.zeros(len(labels), dtype=np.intp)
    predicted = np.empty((len(search.candidates), *labels.shape), dtype=np.intp)
    each = np.arange(len(labels))[:, None]
    for number in range(inner.max() + 1):
        held_out = inner == number
        train, test = (
            np.nonzero(side)[1].reshape(len(labels), -1) for side in (~held_out, held_out)
        )
        columns = search.rank(np.where(held_out, -1, labels))
        predicted[:, each, test] = search.predict_all(
            Splits(train, labels[each, train], test, columns)
        )
    return balanced_accuracy(labels, predicted, classes).argmax(axis=0)


def _score_held_out(
    search: Search, labels: Indices, choices: Indices, held_out: int, classes: int
) -> Matrix:
    """Train each labelling's choice on the table's first rows, and score the rest."""
    problems, training = labels.shape
    rows = np.tile(np.arange(training + held_out), (problems, 1))
    splits = Splits(rows[:, :training], labels, rows[:, training:], search.rank(labels))
    scores = np.empty((problems, held_out, classes))
    for choice in np.unique(choices):
        choosers = np.flatnonzero(choices == choice)
        scores[choosers] = search.score(splits[choosers], search.candidates[choice])
    return scores


def tally(winners: list[Candidate]) -> dict[str, dict[str, int]]:
    """Count how often each size, and each value of a parameter, was chosen."""
    records = [{**winner.parameters, "size": winner.size} for winner in winners]
    return {
        name: dict(Counter(str(record[name]) for record in records).most_common())
        for name in records[0]
    }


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
