"""Do frames fall into clusters with gaps between them, or do they merely vary?"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Scores: TypeAlias = NDArray[np.float64]
"""z-scores (round, variant): the real data first and then each surrogate, at each k or the like."""

COHORT_ROUNDS = 999
Singles = NDArray[np.float32]

COMPONENTS = 8
MOST_STATES = 6
SURROGATES = 59
LEAST_FRAMES, MOST_FRAMES = 20, 1000
# Between two states, frames must be no denser than this share of their density in either.
VALLEY = 0.6
COHORT_MARGIN = 0.5
STRIDE = 3  # frames over which speed is measured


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
        return np.asarray(recordings[0])
    rng = np.random.default_rng(0)
    total = np.zeros((COHORT_ROUNDS + 1, len(recordings[0][0])))
    for scores in map(np.asarray, recordings):
        total += scores[np.append(0, rng.integers(len(scores), size=COHORT_ROUNDS))]
    total /= len(recordings)
    total[0] -= margin
    return total


class Discreteness(NamedTuple):
    """How far the k-means `cost` falls, and how deep a `valley` is, against surrogates.

    `density` is that of the deepest real valley. `jumps` is the z-score of how unevenly the
    real frames move.
    """

    cost: Scores
    valley: Scores
    density: float
    jumps: float


def p_discrete(recordings: Sequence[Discreteness]) -> float:
    """Both scores must beat the surrogates; and frames with no valley, or that glide, get 1."""
    *scores, density, jumps = zip(*recordings, strict=True)
    if np.mean(density) > VALLEY or np.mean(jumps) < 0:
        return 1.0
    return max(p_value(pooled(each, COHORT_MARGIN)) for each in scores)


def measure_discreteness(
    frames: Singles, starts: NDArray[np.bool_], rng: np.random.Generator
) -> Discreteness | None:
    """Test (frame, feature) points against ones with their covariance and autocorrelation.

    The surrogates flip the sign of each cosine coefficient of each segment at random, alike in
    all components. Return None for frames that are too few or do not vary.
    """
    import scipy.fft

    from core.stages.states.evidence.kernels import deepest_valley

    if len(frames) < LEAST_FRAMES or not np.ptp(frames, axis=0).any():
        return None
    real = components(frames)
    rounds = np.empty((1 + SURROGATES, *real.shape), np.float32)
    rounds[0] = real
    for first, last in pairwise([0, *np.flatnonzero(starts[1:]) + 1, len(frames)]):
        signs = rng.choice(np.array([-1, 1], np.float32), (SURROGATES, 1, last - first))
        if last - first < len(frames):
            # Flipping a segment's mean would only carry it from one of two states to the other.
            signs[..., 0] = rng.normal(size=(SURROGATES, 1))
        rounds[1:, :, first:last] = scipy.fft.idct(scipy.fft.dct(real[:, first:last]) * signs)
    cost, labels = cost_scores(rounds)
    density = np.array(
        [
            [deepest_valley(points, own) for own in each]
            for points, each in zip(rounds, labels, strict=True)
        ]
    )
    return Discreteness(
        cost, standardised(-np.log(density)), density[0].min(), _jumps(rounds, starts)
    )


def cost_scores(rounds: Iterable[Singles]) -> tuple[Scores, list[NDArray[np.int32]]]:
    """Score how far the cost of each round's (component, frame) points falls; give the labels."""
    from core.stages.states.evidence.kernels import partitions

    costs, labels = zip(*(partitions(points, MOST_STATES) for points in rounds), strict=True)
    falls = [-np.log(each[1:] / each[0] + 1e-6) for each in costs]
    return standardised(np.array(falls)), [each[1:] for each in labels]


def components(frames: Singles) -> Singles:
    """Return the first principal components; (frame, feature) -> (component, frame)."""
    import scipy.linalg

    centred = (frames - frames.mean(axis=0, dtype=np.float64)).astype(np.float32)
    centred /= np.abs(centred).max()
    wide = centred.shape[1] > len(centred)
    inner = centred @ centred.T if wide else centred.T @ centred
    values, vectors = scipy.linalg.eigh(
        inner, subset_by_index=(max(len(inner) - COMPONENTS, 0), len(inner) - 1)
    )
    scores = vectors * np.sqrt(values.clip(0)) if wide else centred @ vectors
    return np.ascontiguousarray(scores.T[::-1], np.float32)


def _jumps(rounds: Singles, starts: NDArray[np.bool_]) -> float:
    """States rest and then jump, so their mean squared speed is well above its median."""
    segment = np.cumsum(starts)
    within = segment[STRIDE:] == segment[:-STRIDE]
    speeds = ((rounds[..., STRIDE:] - rounds[..., :-STRIDE]) ** 2).sum(axis=1)[:, within]
    # Frames that are unrelated so soon have no path to judge.
    if within.sum() < LEAST_FRAMES or speeds[0].mean() > rounds[0].var(axis=1).sum():
        return 0.0
    means = speeds.mean(axis=1)
    unevenness = np.log(means / (np.median(speeds, axis=1) + 1e-6 * means))
    return float(standardised(unevenness[:, None])[0, 0])
