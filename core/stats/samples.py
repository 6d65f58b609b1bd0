"""Who is tested, their values as arrays, and descriptions that allow for missing values."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from core.contract.records.measure import Matrix
from core.errors import SynchrostateError

Labels: TypeAlias = NDArray[np.integer]
NO_GROUP = "no_group"
# Differences under this share of a value are rounding error.
ROUNDING = 1e-12


class Moments(NamedTuple):
    """Each column's count, mean and sample variance. What is undefined is NaN."""

    n: Labels
    mean: Matrix
    variance: Matrix


def as_values(table: pd.DataFrame) -> Matrix:
    """Return (subject, column), with NaN for whatever is missing or infinite."""
    values = table.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def by_pattern(present: NDArray[np.bool_]) -> Iterator[tuple[NDArray[np.bool_], Labels]]:
    """Yield each set of subjects in (subject, column), with the columns that just they have."""
    columns: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(present.T):
        columns.setdefault(pattern.tobytes(), []).append(column)
    for same in columns.values():
        if (subjects := present[:, same[0]]).any():
            yield subjects, np.array(same)


def divide(top: Matrix | Labels | float, bottom: Matrix | Labels) -> Matrix:
    """Divide quietly: 0 / 0 is NaN, and anything else over 0 is infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(top, bottom)


def deviations(values: Matrix, axis: int = 0) -> Matrix:
    """Subtract the mean. Missing values become 0, and so does a constant's rounding error."""
    count = np.isfinite(values).sum(axis=axis, keepdims=True)
    mean = divide(np.nansum(values, axis=axis, keepdims=True), count)
    centred = values - mean
    varies = (np.abs(centred) > ROUNDING * np.abs(mean)).any(axis=axis, keepdims=True)
    return np.where(varies & np.isfinite(values), centred, 0)


def describe(values: Matrix) -> Moments:
    n = np.isfinite(values).sum(axis=0)
    variance = divide((deviations(values) ** 2).sum(axis=0), np.maximum(n - 1, 0))
    return Moments(n, divide(np.nansum(values, axis=0), n), variance)


def hedges_g(a: Moments, b: Moments, difference: Matrix | None = None) -> Matrix:
    """Return a - b, or an adjusted `difference`, in pooled SDs, less the small-sample bias."""
    df = np.maximum(a.n + b.n - 2, 0)
    squares = sum(np.nan_to_num(side.variance) * (side.n - 1) for side in (a, b))
    sd = np.sqrt(divide(squares, df))
    difference = a.mean - b.mean if difference is None else difference
    return divide(difference, np.where(sd > 0, sd, np.nan)) * (1 - 3 / (4 * df - 1))


def g_interval(g: Matrix, error: Matrix, df: Matrix, sd_df: Matrix | Labels) -> dict[str, Matrix]:
    """Return g and its 95 % interval, as columns of a table.

    `error` is the standard error of the difference in g's unit, with `df` degrees of freedom. The
    SD that g is measured in is itself unsure, with `sd_df`.
    """
    of_sd = special.ndtri(0.975) * divide(g, np.sqrt(2 * np.maximum(sd_df, 0)))
    reach = np.hypot(special.stdtrit(df, 0.975) * error, of_sd)
    return {"hedges_g": g, "hedges_g_low": g - reach, "hedges_g_high": g + reach}


def chance_higher(values: Matrix, inside: NDArray[np.bool_]) -> Matrix:
    """Return how often, in each column, a row inside beats one outside, with ties as half."""
    ranks, present = pd.DataFrame(values).rank().to_numpy(), ~np.isnan(values)
    first, rest = present[inside].sum(axis=0), present[~inside].sum(axis=0)
    return divide(np.nansum(ranks[inside], axis=0) - first * (first + 1) / 2, first * rest)


@dataclass(frozen=True)
class Design:
    """The sorted subjects, each one's place in `groups`, and (subject, covariate) numbers."""

    subjects: pd.Index
    labels: Labels
    groups: list[str]
    covariates: Matrix

    def values(self, table: pd.DataFrame) -> Matrix:
        """Return (subject, column), with NaN for whatever is missing or infinite."""
        return as_values(table.reindex(self.subjects))

    def among(self, chosen: NDArray[np.bool_]) -> "Design":
        """Return the design of some subjects, with only the groups that they are in."""
        kept, labels = np.unique(self.labels[chosen], return_inverse=True)
        groups = [self.groups[label] for label in kept]
        return Design(self.subjects[chosen], labels, groups, self.covariates[chosen])

    @property
    def members(self) -> Matrix:
        """(subject, group), with 1 where the subject is in the group."""
        return np.eye(len(self.groups))[self.labels]

    @property
    def grouped(self) -> NDArray[np.bool_]:
        """Which subjects are in a real group."""
        return np.array(self.groups, dtype=str)[self.labels] != NO_GROUP

    def require_groups(self) -> None:
        if not 2 <= len(self.groups) < len(self.subjects):
            raise SynchrostateError(
                "Comparing groups needs two or more of them, and more subjects than groups. There "
                f"are {len(self.subjects)} subjects in: {', '.join(self.groups) or '(no group)'}. "
                "Check data.group_column."
            )


def make_design(
    subjects: pd.Index, groups: pd.Series | None = None, covariates: pd.DataFrame | None = None
) -> Design:
    """Keep the subjects who have a group and every covariate. Without `groups`, all are one."""
    named = pd.Series("all", subjects) if groups is None else groups.reindex(subjects)
    numbers = pd.DataFrame(index=subjects) if covariates is None else covariates.reindex(subjects)
    named = named[numbers.notna().all(axis=1)].dropna().astype(str).sort_index()
    labels, names = pd.factorize(named, sort=True)
    return Design(named.index, labels, list(names), numbers.loc[named.index].to_numpy(float))
