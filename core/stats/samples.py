"""Turn tables into arrays, and describe columns that have missing values."""

from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from core.contract.records import Matrix
from core.errors import SynchrostateError

Labels: TypeAlias = NDArray[np.integer]

# Differences under this share of a value are rounding error.
ROUNDING = 1e-12


class Moments(NamedTuple):
    """Each column's count, mean and sample variance. What is undefined is NaN."""

    n: Labels
    mean: Matrix
    variance: Matrix


def label_subjects(
    features: pd.DataFrame, groups: pd.Series
) -> tuple[pd.DataFrame, Labels, list[str]]:
    """Return the sorted subjects that have a group, their labels, and the groups' names."""
    groups = groups.reindex(features.index).dropna().astype(str).sort_index()
    labels, names = pd.factorize(groups, sort=True)
    if not 2 <= len(names) < len(labels):
        raise SynchrostateError(
            "Comparing groups needs two or more of them, and more subjects than groups. There "
            f"are {len(labels)} subjects in: {', '.join(names) or '(no group)'}. "
            "Check data.group_column."
        )
    return features.loc[groups.index], labels, list(names)


def as_values(table: pd.DataFrame) -> Matrix:
    """Return (subject, column), with NaN for whatever is missing or infinite."""
    values = table.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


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


def hedges_g(a: Moments, b: Moments) -> Matrix:
    """Return a - b in pooled standard deviations, less the small-sample bias."""
    df = np.maximum(a.n + b.n - 2, 0)
    squares = sum(np.nan_to_num(side.variance) * (side.n - 1) for side in (a, b))
    return standardise(a, b, np.sqrt(divide(squares, df))) * (1 - 3 / (4 * df - 1))


def standardise(a: Moments, b: Moments, unit: Matrix) -> Matrix:
    """Return the difference of the means in `unit`, or NaN where that is 0."""
    return divide(a.mean - b.mean, np.where(unit > 0, unit, np.nan))
