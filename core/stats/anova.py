"""One-way analysis of variance, for many features and many labellings at once."""

import numpy as np

from core.contract.records import Matrix
from core.stats.samples import ROUNDING, Labels, deviations, divide


class OneWay:
    """The effect of the groups on (subject, feature) values, which may be missing.

    With (subject, level, feature) values, sums of squares are added over the levels. A subject
    must then have all levels of a feature, or none.
    """

    def __init__(self, values: Matrix, groups: int) -> None:
        values = values if values.ndim == 3 else values[:, None]
        self.groups = groups
        self.present = np.isfinite(values[:, 0]).astype(float)
        self.n = self.present.sum(axis=0).astype(int)
        self._centred = deviations(values)
        self.total = (self._centred**2).sum(axis=(0, 1))

    def counts(self, labels: Labels) -> Matrix:
        """(labelling, subject) -> (group, labelling, feature)."""
        return self._members(labels) @ self.present

    def explained(self, labels: Labels) -> Matrix:
        """Return eta squared; (labelling, subject) -> (labelling, feature)."""
        members, counts = self._members(labels), np.maximum(self.counts(labels), 1)
        squares = sum((members @ level) ** 2 for level in self._centred.swapaxes(0, 1))
        return divide((squares / counts).sum(axis=0), self.total)

    def degrees_of_freedom(self, labels: Labels) -> tuple[Labels, Labels]:
        """Return those between and within groups, counting only groups that have values."""
        found = (self.counts(labels[None])[:, 0] > 0).sum(axis=0)
        return np.maximum(found - 1, 0), self.n - found

    def _members(self, labels: Labels) -> Matrix:
        return (labels == np.arange(self.groups)[:, None, None]).astype(float)


def f_ratio(explained: Matrix, df1: Labels, df2: Labels) -> Matrix:
    """Return F from partial eta squared. It is NaN where there is nothing to test."""
    unexplained = np.where(explained > 1 - ROUNDING, 0, 1 - explained)
    return np.where((df1 > 0) & (df2 > 0), divide(explained * df2, unexplained * df1), np.nan)
