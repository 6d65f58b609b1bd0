"""P-values, by formula and by permutation, and their correction over features.

Every worker that tests would wait most of a second for scipy.stats, so it is not imported.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from core.contract.records.measure import Matrix
from core.model.findings import ALPHA
from core.stats.linear import Statistic
from core.stats.samples import Labels

POWER = 0.8
SMALLEST_P = float(np.finfo(float).tiny)
# A shuffle that gives the observed statistic again must count, whatever the rounding.
SLACK = 1e-7


class Permuted(NamedTuple):
    """Each feature's permutation p and its score, and the best score of each shuffle.

    A score is a nominal p-value, which makes features with different degrees of freedom
    comparable. It only orders them, so it need not be exact.
    """

    p: Matrix
    score: Matrix
    best: Matrix


def f_test(f: Matrix, df1: Matrix | Labels, df2: Matrix | Labels) -> Matrix:
    return np.maximum(special.fdtrc(df1, df2, f), SMALLEST_P)


def t_test(t: Matrix, df: Matrix | Labels) -> Matrix:
    """Return the two-sided p-value."""
    return np.maximum(2 * special.stdtr(df, -np.abs(t)), SMALLEST_P)


def false_discovery_rate(p: Matrix) -> Matrix:
    """Adjust by Benjamini and Hochberg. A NaN is no test, and is not counted."""
    adjusted, count = np.full(len(p), np.nan), int(np.isfinite(p).sum())
    falling = np.argsort(p)[:count][::-1]
    adjusted[falling] = np.minimum.accumulate(p[falling] * (count / np.arange(count, 0, -1)))
    return adjusted


def by_families(within: Matrix, family: Labels) -> Matrix:
    """Correct in two levels, after Benjamini and Bogomolov (2014).

    `within` are p-values that are corrected within each family, so that their least is the
    family's own p. Of m families, the R that pass a false discovery rate q are tested within at
    q R / m. Return the least q at which each feature passes both.
    """
    least = np.full(family.max(initial=0) + 1, np.nan)
    np.fmin.at(least, family, within)
    selected = false_discovery_rate(least)
    levels = np.sort(selected[np.isfinite(selected)])
    needed = np.full(len(within), 1.0)
    for count, level in enumerate(levels, 1):
        needed = np.minimum(needed, np.maximum(level, within * len(levels) / count))
    return np.maximum(needed, selected[family])


def detectable_t(df: float, alpha: float, columns: int = 1) -> float:
    """Return the true t that a test of so many columns at this level finds four times in five."""
    needed = special.fdtri(columns, df, 1 - alpha)
    # SciPy's search gives up on the F that one or two degrees of freedom need.
    return float(
        special.ncfdtrinc(columns, df, 1 - POWER, needed) ** 0.5 if needed < 1e3 else needed**0.5
    )


def permute(observed: Statistic, shuffled: Iterable[Statistic]) -> Permuted:
    """Compare each feature's test with those of the shuffles, which include the true order."""
    least = np.maximum(observed.f * (1 - SLACK) - SLACK, 0)
    reached, best = np.zeros(len(least)), []
    for batch in shuffled:
        reached += (batch.f >= least).sum(axis=0)
        best.append(_best_scores(batch, np.isnan(least)))
    scores = np.concatenate(best)
    p = np.where(np.isnan(least), np.nan, np.maximum(reached, 1) / len(scores))
    return Permuted(p, f_test(least, observed.df1, observed.df2), scores)


def family_wise(p: Matrix, score: Matrix, best: Matrix) -> Matrix:
    """Return the share of shuffles whose best feature scores as well, but never less than `p`."""
    reached = np.sort(best).searchsorted(score, side="right")
    return np.maximum(p, np.maximum(reached, 1) / len(best))


def _best_scores(batch: Statistic, untested: Matrix) -> Matrix:
    """Return each shuffle's least nominal p, without computing those that cannot be it."""
    known = ~(untested | np.isnan(batch.f))
    f = np.where(known, batch.f, -1)
    top = np.arange(len(f)), f.argmax(axis=1)
    best = np.fmin(f_test(f[top], batch.df1[top], batch.df2[top]), 1)
    # In the tail, an F is least likely under the most degrees of freedom.
    df1, df2 = (np.max(df, axis=1, where=known, initial=1) for df in (batch.df1, batch.df2))
    needed = np.where(best < ALPHA, special.fdtri(df1, df2, 1 - np.maximum(best, SLACK)), 0)
    rivals = np.nonzero(f >= needed[:, None])
    np.minimum.at(best, rivals[0], f_test(f[rivals], batch.df1[rivals], batch.df2[rivals]))
    return best
