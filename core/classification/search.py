"""Score feature counts and parameters on many splits of one table, in bounded memory."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from core.classification.cohort import Indices
from core.classification.preparation import impute, membership, scale, separation, strongest
from core.classification.settings import Size
from core.classification.solver import Solver
from core.contract.records.measure import Matrix

# Numbers in a batch's arrays. Batches that stay in the processor's cache are quickest.
BATCH_SIZE = 2**17
RANKED_TOGETHER = 128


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
