"""Nested cross-validation, for the true labels and all their shuffles at once."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from core.classification import folds
from core.classification.cohort import Cohort, Indices
from core.classification.metrics import area_under_curve, balanced_accuracy, rates, wilson_interval
from core.classification.preparation import scale
from core.classification.search import Candidate, Search, Splits
from core.classification.settings import ValidationSettings
from core.classification.solver import Solver
from core.contract.records import Matrix
from core.errors import note, warn

# Two groups can be swapped, so with fewer labellings than this no p-value reaches 0.05.
FEW_RELABELLINGS = 40
MANY_FITS = 20_000


@dataclass(frozen=True)
class Nested:
    """Held-out (subject, class) scores under the true labels, and their summary."""

    scores: Matrix
    summary: dict[str, Any]


def validate_nested(
    cohort: Cohort,
    fold: Indices,
    tables: Iterable[Matrix],
    solver: Solver,
    settings: ValidationSettings,
) -> Nested:
    """Predict each fold from the others. `tables` gives each fold's (subject, feature) values."""
    blocks = folds.exchangeable_blocks(fold)
    shuffled = folds.shuffle_labels(cohort.labels, blocks, settings.permutations, solver.seed)
    labels = np.vstack([cohort.labels, shuffled])
    lots = folds.draw_lots(solver.seed, folds.INNER, len(fold))
    scores = np.empty((*labels.shape, solver.classes))
    winners: list[Candidate] = []
    for number, values in zip(np.unique(fold), tables, strict=True):
        train, test = np.flatnonzero(fold != number), np.flatnonzero(fold == number)
        search = Search(scale(values[np.r_[train, test]], len(train)), solver, settings.sizes)
        if not winners and not solver.classifier.plugin.batched:
            _note_if_slow(solver, len(search.candidates), len(labels) * (fold.max() + 1), settings)
        known = labels[:, train]
        inner = folds.deal(known, lots[train], settings.inner_folds)
        choices = _choose(search, known, inner, solver.classes)
        scores[:, test] = _score_held_out(search, known, choices, len(test), solver.classes)
        winners.append(search.candidates[choices[0]])

    predicted = scores.argmax(axis=2)
    observed, *null = balanced_accuracy(labels, predicted, solver.classes).tolist()
    if null and (count := folds.count_relabellings(cohort.labels, blocks)) < FEW_RELABELLINGS:
        warn(
            f"These subjects and folds allow only {count} different labellings, so the "
            "classifier's p-value cannot be small, however much the groups differ."
        )
    summary = {
        **rates(cohort, predicted[0]),
        "accuracy_interval": wilson_interval(predicted[0] == cohort.labels),
        "auc": area_under_curve(cohort.labels, scores[0]),
        "p_value": (1 + sum(each >= observed for each in null)) / len(labels) if null else None,
        "permutations": len(null),
        "shuffled": "within_folds" if blocks.any() else "freely",
        "chance": 1 / solver.classes,
        "null": null,
        "folds": len(winners),
        "chosen": _tally(winners),
    }
    return Nested(scores[0], summary)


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


def _note_if_slow(
    solver: Solver, candidates: int, splits: int, settings: ValidationSettings
) -> None:
    fits = splits * (1 + settings.inner_folds * candidates if candidates > 1 else 1)
    if fits > MANY_FITS:
        note(
            f"{solver.classifier} is fitted {fits:,} times, one at a time. To wait less, set "
            "validation.outer_folds=5, or give validation.sizes one value."
        )


def _tally(winners: list[Candidate]) -> dict[str, dict[str, int]]:
    records = [{**winner.parameters, "size": winner.size} for winner in winners]
    return {
        name: dict(Counter(str(record[name]) for record in records).most_common())
        for name in records[0]
    }
