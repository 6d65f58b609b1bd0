"""Prepare and rank features, and score counts of them and parameters on many splits of a table.

Whatever is learned comes from a table's first `training` rows, and is applied to all of them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from core.classification.folds import Indices
from core.classification.settings import Size
from core.classification.solver import Solver
from core.contract.records.measure import Matrix

# On the 0..1 scale. It keeps the ratio finite where groups differ and do not vary.
LEAST_VARIANCE = 1e-12
# Up to this many features, taking the maximum again and again is quicker than sorting.
FEW = 32
# Numbers in a batch's arrays. Batches that stay in the processor's cache are quickest.
BATCH_SIZE = 2**17
RANKED_TOGETHER = 128


def impute(values: Matrix, training: int) -> Matrix:
    """Fill each missing value with its column's mean, or with 0 if there is none."""
    known = values[:training]
    means = np.nansum(known, axis=0) / np.maximum(np.isfinite(known).sum(axis=0), 1)
    return np.where(np.isnan(values), means, values)


def regress_out(values: Matrix, covariates: Matrix, training: int) -> Matrix:
    """Return each column as it would be at the covariates' means. Missing values stay missing."""
    if not covariates.shape[1]:
        return values
    covariates = scale(covariates, training)
    adjusted = values.copy()
    patterns, pattern_of = np.unique(np.isfinite(values[:training]), axis=1, return_inverse=True)
    for number, present in enumerate(patterns.T):
        if not len(rows := np.flatnonzero(present)):
            continue
        own = values[:, pattern_of.ravel() == number]
        centred, mean = covariates - covariates[rows].mean(axis=0), own[rows].mean(axis=0)
        left = own - centred @ np.linalg.lstsq(centred[rows], own[rows] - mean, rcond=1e-9)[0]
        # Of a column that the covariates explain wholly, only rounding error is left.
        varies = np.ptp(left[rows], axis=0) > 1e-9 * np.ptp(own[rows], axis=0)
        adjusted[:, pattern_of.ravel() == number] = np.where(varies | np.isnan(own), left, mean)
    return adjusted


def scale(values: Matrix, training: int) -> Matrix:
    """Impute by the mean and scale to 0..1.

    A feature that is constant or absent in the training rows becomes 0 in every row.
    """
    known = values[:training]
    low, high = np.fmin.reduce(known), np.fmax.reduce(known)
    # A range that is only rounding error must not be stretched into a signal.
    varies = high - low > 1e-12 * np.abs(high)
    scaled = np.divide(values - low, high - low, out=np.zeros(values.shape), where=varies)
    return impute(scaled, training) if np.isnan(scaled).any() else scaled


def separation(table: Matrix, member: Matrix) -> Matrix:
    """Return Fisher's ratio, or the ANOVA F for more than two groups; -> (problem, feature).

    `member` (class, problem, subject) is 1 where a problem trains on that row of `table`.
    """
    classes, problems, subjects = member.shape
    counts = np.maximum(member.sum(axis=2, keepdims=True), 1)  # a fold of clusters may lack a class
    averaging = (member / counts).reshape(-1, subjects)
    means = (averaging @ table).reshape(classes, problems, -1)
    spread = (averaging @ table**2).reshape(means.shape)
    spread -= means**2
    if classes == 2:
        between = (means[0] - means[1]) ** 2
        spread *= counts / np.maximum(counts - 1, 1)
    else:
        total = counts.sum(axis=0)
        grand_mean = (counts * means).sum(axis=0) / total
        between = (counts * (means - grand_mean) ** 2).sum(axis=0) / (classes - 1)
        spread *= counts / np.maximum(total - classes, 1)
    return between / np.maximum(spread.sum(axis=0), LEAST_VARIANCE)


def strongest(ratios: Matrix, count: int) -> Indices:
    """Return (problem, count) columns by falling ratio. A tie goes to the earlier column."""
    ratios = ratios.astype(np.float32)  # so that rounding error does not decide ties
    if count > FEW:
        return np.argsort(-ratios, kind="stable")[:, :count]
    columns = np.empty((len(ratios), count), dtype=np.intp)
    for place in range(count):
        columns[:, place] = ratios.argmax(axis=1)
        ratios[np.arange(len(ratios)), columns[:, place]] = -1
    return columns


def membership(labels: Indices, classes: int) -> Matrix:
    """(problem, subject) -> (class, problem, subject). A label of -1 is in no class."""
    return (labels == np.arange(classes)[:, None, None]).astype(float)


class Candidate(NamedTuple):
    size: Size
    parameters: Mapping[str, Any]


@dataclass(frozen=True)
class Splits:
    """Rows to train and test on, training labels, and columns by rank; each is (problem, ...)."""

    train: Indices
    labels: Indices
    test: Indices
    columns: Indices

    def __getitem__(self, problems: slice | Indices) -> "Splits":
        return Splits(*(array[problems] for array in vars(self).values()))


class Search:
    """The candidates for (subject, feature) values, from the fewest features up.

    Imputation and scaling are learned from the first `training` rows.
    """

    def __init__(
        self, values: Matrix, training: int, solver: Solver, sizes: Sequence[Size]
    ) -> None:
        self._scaled, self._solver = scale(values, training), solver
        self._table = self._scaled if solver.classifier.plugin.scaled else impute(values, training)
        self._whole = self._narrowed(self._table)
        self._sizes = distinct_sizes(sizes, values.shape[1])
        self._ranked = max((size for size in self._sizes if size != "all"), default=0)
        self.candidates = [Candidate(size, each) for size in self._sizes for each in solver.grid]

    def rank(self, labels: Indices) -> Indices:
        """Return each problem's best columns, from its labels for the table's first rows.

        A row labelled -1 is not seen.
        """
        if not self._ranked:
            return np.empty((len(labels), 0), dtype=np.intp)
        table = self._scaled[: labels.shape[1]]
        columns = []
        for start in range(0, len(labels), RANKED_TOGETHER):
            member = membership(labels[start : start + RANKED_TOGETHER], self._solver.classes)
            ratios = np.empty((member.shape[1], table.shape[1]), dtype=np.float32)
            for batch in _batches(table.shape[1], 4 * member[..., 0].size):
                ratios[:, batch] = separation(table[:, batch], member)
            columns.append(strongest(ratios, self._ranked))
        return np.concatenate(columns)

    def predict_all(self, splits: Splits) -> Indices:
        """Return every candidate's predicted labels: (candidate, problem, test subject)."""
        by_size = (self._score(splits, size, self._solver.grid) for size in self._sizes)
        return np.concatenate([scores.argmax(axis=-1) for scores in by_size])

    def score(self, splits: Splits, candidate: Candidate) -> Matrix:
        """Return (problem, test subject, class)."""
        return self._score(splits, candidate.size, [candidate.parameters])[0]

    def _score(self, splits: Splits, size: Size, grid: Sequence[Mapping[str, Any]]) -> Matrix:
        problems, training = splits.train.shape
        scores = np.empty((len(grid), *splits.test.shape, self._solver.classes))
        width = self._whole.shape[1] if size == "all" else size
        for batch in _batches(problems, training * max(width, training // 4)):
            part = splits[batch]
            rows = np.concatenate([part.train, part.test], axis=1)
            if size == "all":
                x = self._whole[rows]
            else:
                x = self._narrowed(self._table[rows[:, :, None], part.columns[:, None, :size]])
            train, test = x[:, :training], x[:, training:]
            for place, parameters in enumerate(grid):
                scores[place, batch] = self._solver.score(train, part.labels, test, parameters)
        return scores

    def _narrowed(self, x: Matrix) -> Matrix:
        """Rotate (..., subject, feature) into at most one column a subject, if that is harmless.

        Dot products are kept, and a row's coordinates depend on no later row.
        """
        if self._solver.classifier.plugin.rotation_invariant and x.shape[-1] > x.shape[-2]:
            return np.asarray(np.linalg.qr(x.mT, mode="r")).mT.copy()
        return x


def distinct_sizes(sizes: Sequence[Size], features: int) -> list[Size]:
    """Return the sizes in rising order. Those that reach `features` become one "all"."""
    counts = sorted({size for size in sizes if size != "all" and size < features})
    return [*counts, "all"] if set(sizes) - set(counts) else [*counts]


def _batches(problems: int, numbers_each: int) -> Iterator[slice]:
    step = max(BATCH_SIZE // numbers_each, 1)
    return (slice(start, start + step) for start in range(0, problems, step))
