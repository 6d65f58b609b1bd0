"""The effect of group or of condition in every feature, whichever subjects have it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from core.contract.records.measure import Matrix
from core.stats import shuffles
from core.stats.linear import LinearModel, Statistic
from core.stats.samples import Design, Labels, by_pattern, deviations, divide
from core.stats.significance import SMALLEST_P, f_test

Mask = NDArray[np.bool_]

# Statistics in one batch of shuffles.
BATCH_SIZE = 2**16
# Among fewer subjects, a near tie gives any p. A feature that most lack needs this many.
FEWEST_IF_RARE = 6


class Effect(ABC):
    """An effect in (subject, level, feature) values. A subject needs all levels of a feature."""

    _cautious = False

    def __init__(self, values: Matrix, design: Design) -> None:
        self.values, self.design = values, design
        present = np.all(np.isfinite(values), axis=1)
        self.n = present.sum(axis=0)
        present &= self.n >= min(FEWEST_IF_RARE, len(values) / 2)
        self._tested = present.sum(axis=0)
        self._parts = [
            (columns, subjects, self._model(values[subjects][..., columns], subjects))
            for subjects, columns in by_pattern(present)
        ]

    @cached_property
    def observed(self) -> Statistic:
        """The test of each feature, as (feature,) arrays."""
        return Statistic(*(each[0] for each in self._statistic(self._orders(0, 0))))

    @cached_property
    def df2(self) -> Matrix:
        """The error's degrees of freedom for a p by formula. Shuffles need no such caution."""
        return self._statistic(self._orders(0, 0), self._cautious).df2[0]

    @property
    def residual_df(self) -> int:
        """The error's degrees of freedom in the most complete feature, with equal variances."""
        return max((model.df2 for _, _, model in self._parts), default=0)

    @cached_property
    def epsilon(self) -> Matrix:
        """Greenhouse and Geisser's, from the covariance of the errors."""
        epsilon = np.ones(len(self.n))
        for columns, subjects, model in self._parts if self.steps > 1 else ():
            errors = model.errors.reshape(subjects.sum(), -1, len(columns))
            covariance = np.einsum("saf,sbf->abf", errors, errors)
            spread = self.steps * (covariance**2).sum(axis=(0, 1))
            epsilon[columns] = np.fmin(divide(np.trace(covariance) ** 2, spread), 1)
        return epsilon

    def p(self, *, spherical: bool = False) -> Matrix:
        """Return each feature's p. A perfect fit gets its chance among all shuffles, not 0."""
        f, df1, df2 = self.observed.f, self.observed.df1, self.df2
        epsilon = 1 if spherical else self.epsilon
        p = f_test(f, epsilon * df1, epsilon * df2)
        for feature in np.flatnonzero(np.isinf(f)):
            values = self.values[..., feature]
            present = np.all(np.isfinite(values), axis=1)
            p[feature] = max(self._chance(values[present], present), SMALLEST_P)
        return p

    def shuffled(self, count: int, seed: int) -> Iterator[Statistic]:
        """Yield the tests of the true order and of `count` shuffles, a batch at a time."""
        orders = self._orders(count, seed)
        step = max(BATCH_SIZE // max(len(self.n), len(self.values)), 1)
        for start in range(0, len(orders), step):
            yield self._statistic(orders[start : start + step])

    def _statistic(self, orders: Labels, cautious: bool = False) -> Statistic:
        parts = [
            model.statistic(self._rows(orders, who), cautious) for _, who, model in self._parts
        ]
        if len(parts) == 1 and self._tested.all():
            return parts[0]
        whole = np.full((len(Statistic._fields), len(orders), len(self.n)), np.nan)
        for (columns, _, _), part in zip(self._parts, parts, strict=True):
            whole[..., columns] = part
        return Statistic(*whole)

    @property
    @abstractmethod
    def steps(self) -> int:
        """The number of contrasts within a subject."""

    @abstractmethod
    def _model(self, values: Matrix, subjects: Mask) -> LinearModel:
        """Return the model of features that just these subjects have."""

    @abstractmethod
    def _orders(self, count: int, seed: int) -> Labels:
        """Return the shuffles of all subjects."""

    @abstractmethod
    def _rows(self, orders: Labels, subjects: Mask) -> Labels:
        """Turn shuffles of all subjects into orders of one model's rows."""

    @abstractmethod
    def _chance(self, values: Matrix, subjects: Mask) -> float:
        """Return the share of all shuffles that fit one feature perfectly."""


class GroupEffect(Effect):
    """Whole subjects move between groups. On contrasts of conditions, this is the interaction."""

    def __init__(self, values: Matrix, design: Design, variances: str = "unequal") -> None:
        self._variances, self._cautious = variances, variances == "unequal"
        super().__init__(values if values.ndim == 3 else values[:, None], design)

    @property
    def steps(self) -> int:
        return self.values.shape[1]

    def _model(self, values: Matrix, subjects: Mask) -> LinearModel:
        design = self.design.among(subjects)
        nuisance = np.column_stack([np.ones(len(values)), deviations(design.covariates)])
        members = design.members
        own = None if self._variances == "equal" else members
        return LinearModel(deviations(values), members, nuisance, own)

    def _orders(self, count: int, seed: int) -> Labels:
        complete = np.isin(self._tested, (0, len(self.values))).all()
        exact = bool(complete) and not self.design.covariates.size
        return shuffles.shuffle_subjects(self.design.labels, count, seed, exact=exact)

    def _rows(self, orders: Labels, subjects: Mask) -> Labels:
        return shuffles.restricted(orders, subjects)

    def _chance(self, values: Matrix, subjects: Mask) -> float:
        design = self.design.among(subjects)
        sizes = ties = np.bincount(design.labels)
        if not design.covariates.size:
            means = design.members.T @ deviations(values) / sizes[:, None]
            rounded = (means / (np.abs(means).max() or 1)).round(6)
            ties = np.bincount(np.unique(rounded, axis=0, return_inverse=True)[1].ravel(), sizes)
        counts = tuple(sorted(map(int, ties)))
        ways = _deals(tuple(sizes.tolist()), counts) * math.prod(map(math.factorial, counts))
        return ways / math.factorial(len(values))


class ConditionEffect(Effect):
    """Conditions move within each subject. Every subject has the same weight.

    `changes` (subject, condition, measure) are covariates that differ between conditions.
    """

    def __init__(self, values: Matrix, design: Design, changes: Matrix | None = None) -> None:
        self._changes = np.zeros((*values.shape[:2], 0)) if changes is None else changes
        super().__init__(values, design)

    @property
    def steps(self) -> int:
        return self.values.shape[1] - 1

    def _model(self, values: Matrix, subjects: Mask) -> LinearModel:
        design, (n, conditions, _) = self.design.among(subjects), values.shape
        within = contrasts(conditions)
        between = deviations(np.hstack([design.members, design.covariates]))
        changes = deviations(self._changes[subjects], axis=1).reshape(n * conditions, -1)
        return LinearModel(
            deviations(values, axis=1).reshape(n * conditions, 1, -1),
            np.tile(within, (n, 1)),
            np.hstack([np.kron(between, within), changes]),
            spent=n,
        )

    def _orders(self, count: int, seed: int) -> Labels:
        return shuffles.shuffle_conditions(len(self.values), self.steps + 1, count, seed)

    def _rows(self, orders: Labels, subjects: Mask) -> Labels:
        starts = (self.steps + 1) * np.arange(subjects.sum())[:, None]
        return (orders[:, subjects] + starts).reshape(len(orders), -1)

    def _chance(self, values: Matrix, subjects: Mask) -> float:
        # Every subject must take the first of their group's order; ties could make that likelier.
        free = len(values) - len(self.design.among(subjects).groups)
        return (self.steps + 1.0) ** -free


def contrasts(conditions: int) -> Matrix:
    """Return orthonormal (condition, contrast) weights. The first is first minus second."""
    weights = np.triu(np.ones((conditions, conditions - 1)))
    weights[np.arange(1, conditions), np.arange(conditions - 1)] = -np.arange(1, conditions)
    return weights / np.linalg.norm(weights, axis=0)


def interaction_effect(values: Matrix, design: Design, variances: str = "unequal") -> GroupEffect:
    """Test whether the groups' (subject, condition, feature) values change alike."""
    changes = contrasts(values.shape[1]).T @ deviations(values, axis=1)
    complete = np.isfinite(values).all(axis=1, keepdims=True)
    return GroupEffect(np.where(complete, changes, np.nan), design, variances)


@cache
def _deals(groups: tuple[int, ...], values: tuple[int, ...]) -> int:
    """Count the ways to give each group a single value, from so many copies of each value."""
    if not groups:
        return 1
    return sum(
        _deals(groups[1:], tuple(sorted((*values[:at], left - groups[0], *values[at + 1 :]))))
        for at, left in enumerate(values)
        if left >= groups[0]
    )
