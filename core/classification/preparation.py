"""Adjust, impute, scale and rank features.

Whatever is learned comes from a table's first `training` rows, and is applied to all of them.
"""

import numpy as np

from core.classification.cohort import Indices
from core.contract.records.measure import Matrix

# On the 0..1 scale. It keeps the ratio finite where groups differ and do not vary.
LEAST_VARIANCE = 1e-12
# Up to this many features, taking the maximum again and again is quicker than sorting.
FEW = 32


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
    counts = member.sum(axis=2, keepdims=True)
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
