"""Correlate features with scores, or with their own other half, within groups."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from core.contract.records.measure import Matrix
from core.errors import SynchrostateError
from core.stats.linear import basis, residuals
from core.stats.samples import (
    NO_GROUP,
    ROUNDING,
    Design,
    Labels,
    by_pattern,
    deviations,
    divide,
    make_design,
)
from core.stats.significance import SMALLEST_P, false_discovery_rate, t_test

POOR = 0.5


class Correlation(NamedTuple):
    """Pearson's r of each column, after whatever was partialled out."""

    n: Labels
    r: Matrix
    df: Labels

    @property
    def interval(self) -> tuple[Matrix, Matrix]:
        """Fisher's 95 % interval, tanh(atanh(r) ± margin), written so that r = ±1 stays finite."""
        reach = np.tanh(divide(special.ndtri(0.975), np.sqrt(np.maximum(self.df - 1, 0))))
        r = self.r
        return divide(r - reach, 1 - r * reach), divide(r + reach, 1 + r * reach)


def correlate_scores(
    features: pd.DataFrame,
    scores: pd.DataFrame,
    *,
    groups: pd.Series | None = None,
    covariates: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return the partial r of each feature with each numeric score, given groups and covariates.

    All tables are indexed by subject. The correction is over all features and scores together.
    """
    if (scores := scores.select_dtypes("number")).columns.empty:
        raise SynchrostateError("scores has no numeric column. Convert it with pandas.to_numeric.")
    design = strata(features.index, groups, covariates)
    values = design.values(features)
    tables = [
        pd.DataFrame({"feature": features.columns, "score": name, **_columns(values, own, design)})
        for name, own in zip(scores.columns, design.values(scores).T, strict=True)
    ]
    table = pd.concat(tables, ignore_index=True)
    table.insert(7, "p_corrected", false_discovery_rate(table["p"].to_numpy()))
    return table


def strata(
    subjects: pd.Index, groups: pd.Series | None, covariates: pd.DataFrame | None = None
) -> Design:
    """Return a design in which subjects without a group stay, as a group of their own."""
    if groups is not None:
        groups = groups.astype(object).reindex(subjects).fillna(NO_GROUP)
    return make_design(subjects, groups, covariates)


def partial_correlation(first: Matrix, second: Matrix, design: Design) -> Correlation:
    """Correlate (subject, column) with the same or with (subject, 1), over those who have both."""
    first, second = np.broadcast_arrays(first, second)
    both = np.isfinite(first) & np.isfinite(second)
    r, df = np.full(both.shape[1], np.nan), np.zeros(both.shape[1], dtype=int)
    for subjects, columns in by_pattern(both):
        own, cells = design.among(subjects), np.ix_(np.flatnonzero(subjects), columns)
        nuisance = basis(np.hstack([own.members, deviations(own.covariates)]))
        x, y = (residuals(deviations(side[cells]), nuisance) for side in (first, second))
        r[columns] = divide((x * y).sum(axis=0), np.sqrt((x**2).sum(axis=0) * (y**2).sum(axis=0)))
        df[columns] = len(x) - nuisance.shape[1] - 1
    return Correlation(both.sum(axis=0), np.where(df > 0, np.clip(r, -1, 1), np.nan), df)


def correlation_p(found: Correlation, score: Matrix) -> Matrix:
    """Return the two-sided p. A perfect r gets its chance among the score's orders, not 0."""
    p = t_test(found.r * np.sqrt(divide(np.maximum(found.df, 0), 1 - found.r**2)), found.df)
    ties = np.unique(score[np.isfinite(score)], return_counts=True)[1]
    for column in np.flatnonzero(np.abs(found.r) > 1 - ROUNDING):
        orders = math.factorial(found.df[column] + 2)
        alike = 2 * math.prod(map(math.factorial, ties))
        p[column] = max(min(alike, orders) / orders, SMALLEST_P)
    return p


def _columns(values: Matrix, score: Matrix, design: Design) -> dict[str, Matrix | Labels]:
    found = partial_correlation(values, score[:, None], design)
    low, high = found.interval
    columns: dict[str, Matrix | Labels] = {"n": found.n, "r": found.r, "r_low": low, "r_high": high}
    columns |= {"p": correlation_p(found, score), "df": np.maximum(found.df, 0)}
    if len(design.groups) > 1:
        everyone = make_design(pd.RangeIndex(len(score)))
        columns["r_pooled"] = partial_correlation(values, score[:, None], everyone).r
        for label, group in enumerate(design.groups):
            own = design.labels == label
            inside = partial_correlation(values[own], score[own, None], design.among(own))
            columns[f"r_in_{group}"] = inside.r
    return columns


def split_half(
    first: pd.DataFrame, second: pd.DataFrame, groups: pd.Series | None = None
) -> pd.DataFrame:
    """Return each feature's reliability, from subject × feature tables of two halves.

    Group means are removed first, or a difference between groups would pass for reliability.
    """
    design = strata(first.index, groups)
    second = second.reindex(columns=first.columns)
    found = partial_correlation(design.values(first), design.values(second), design)
    low, high = found.interval
    columns = {"reliability": found.r, "reliability_low": low, "reliability_high": high}
    stepped = {name: _spearman_brown(r) for name, r in columns.items()}
    return pd.DataFrame({"feature": first.columns, "n": found.n, "r_halves": found.r, **stepped})


def _spearman_brown(r: Matrix) -> Matrix:
    """Step up to the whole recording. A negative r stays, since the formula would pass -1."""
    return np.where(r > 0, 2 * r / (1 + np.abs(r)), r)
