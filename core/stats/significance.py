"""P-values, by formula and by permutation, and their correction over features."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from core.contract.records import Matrix
from core.stats.samples import Labels

# Numbers in one batch of permutations.
BATCH_SIZE = 2**18
# A shuffle that gives the observed statistic again must count, whatever the rounding.
SLACK = 1e-9


class Permuted(NamedTuple):
    """Each feature's permutation p and its score, and the best score of each shuffle.

    A score is a nominal p-value, which makes features with different numbers of subjects
    comparable. It only orders them, so it need not be exact.
    """

    p: Matrix
    score: Matrix
    best: Matrix


def f_test(f: Matrix, df1: Matrix | Labels, df2: Matrix | Labels) -> Matrix:
    return special.fdtrc(df1, df2, f)


def t_test(t: Matrix, df: Matrix | Labels) -> Matrix:
    """Return the two-sided p-value."""
    return 2 * special.stdtr(df, -np.abs(t))


def false_discovery_rate(p: Matrix) -> Matrix:
    """Adjust by Benjamini and Hochberg. A NaN is no test, and is not counted."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    stepped = p[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum.accumulate(stepped[::-1])[::-1]
    return adjusted


def shuffle_groups(labels: Labels, permutations: int, seed: int) -> Labels:
    """Return (1 + permutations, subject), with the true labels first."""
    shuffled = np.random.default_rng(seed).permuted(np.tile(labels, (permutations, 1)), axis=1)
    return np.vstack([labels, shuffled])


def permute(
    explained: Callable[[Labels], Matrix], designs: Labels, df1: int, df2: Labels
) -> Permuted:
    """Compare the first of `designs` with the others.

    `explained` maps a batch of designs to (design, feature): an effect's sum of squares over
    that sum plus the error's. That is partial eta squared, which rises with F. A feature with
    no `df2` has no part in `best`.
    """
    observed = explained(designs[:1])[0]
    reached = np.zeros(len(observed))
    best = np.ones(len(designs))
    step = max(BATCH_SIZE // max(len(observed), 1), 1)
    for start in range(0, len(designs), step):
        batch = slice(start, start + step)
        shares = np.nan_to_num(explained(designs[batch]))
        reached += (shares >= observed - SLACK).sum(axis=0)
        for df in np.unique(df2[df2 > 0]):
            largest = shares[:, df2 == df].max(axis=1)
            best[batch] = np.minimum(best[batch], _nominal_p(largest, df1, df))
    p = np.where(np.isnan(observed), np.nan, reached / len(designs))
    return Permuted(p, _nominal_p(observed - SLACK, df1, df2), best)


def family_wise(p: Matrix, score: Matrix, best: Matrix) -> Matrix:
    """Return the share of shuffles whose best feature scores as well, but never less than `p`."""
    return np.maximum(p, np.sort(best).searchsorted(score, side="right") / len(best))


def _nominal_p(explained: Matrix, df1: int, df2: Labels) -> Matrix:
    return special.betainc(df2 / 2, df1 / 2, np.clip(1 - explained, 0, 1))
