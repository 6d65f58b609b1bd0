"""Compare a statistic with its surrogates', for one recording or for a cohort."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Scores: TypeAlias = NDArray[np.float64]
"""z-scores (round, variant): the real data first and then each surrogate, at each k or the like."""

COHORT_ROUNDS = 999


def standardised(values: NDArray[np.floating]) -> Scores:
    spread = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(spread > 1e-6, spread, np.inf)


def p_value(scores: Scores) -> float:
    """Return the share of rounds whose best variant is as high as the real data's."""
    best = scores.max(axis=1)
    return float(np.mean(best >= best[0]))


def pooled(recordings: Sequence[Scores], margin: float = 0) -> Scores:
    """Average the recordings' scores in each round, and take `margin` off the real ones.

    No null fits exactly, and without a margin a large cohort would find any slight misfit.
    """
    if len(recordings) == 1:
        return recordings[0]
    rng = np.random.default_rng(0)
    total = np.zeros((COHORT_ROUNDS + 1, recordings[0].shape[1]))
    for scores in recordings:
        total += scores[np.append(0, rng.integers(len(scores), size=COHORT_ROUNDS))]
    total /= len(recordings)
    total[0] -= margin
    return total
