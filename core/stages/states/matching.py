"""Head maps of states, and the pairing of states that look alike."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core.errors import SynchrostateError


def head_maps(centroids: ArrayLike) -> NDArray[np.float64]:
    """Return row means without the diagonal; (state, channel, channel) -> (state, channel)."""
    matrices = np.asarray(centroids, dtype=np.float64)
    if matrices.ndim != 3 or not 2 <= matrices.shape[1] == matrices.shape[2]:
        raise SynchrostateError(
            "Head maps need centroids (state, channel, channel) of 2 or more channels, "
            f"not an array of shape {matrices.shape}."
        )
    return matrices.mean(axis=2, where=~np.eye(matrices.shape[1], dtype=bool))


def match_states(
    maps: ArrayLike, reference_maps: ArrayLike, *, polarity: bool = True
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Pair (state, channel) maps one to one with reference maps, for the most total correlation.

    Return each state's reference state and Pearson's r. A state that is left over, or whose map
    is flat or NaN, gets -1 and NaN. Without `polarity`, a map and its negative are the same.
    """
    from scipy.optimize import linear_sum_assignment

    ours, theirs = np.asarray(maps, np.float64), np.asarray(reference_maps, np.float64)
    if ours.ndim != 2 or theirs.ndim != 2 or ours.shape[1] != theirs.shape[1]:
        raise SynchrostateError(
            f"Head maps of shapes {ours.shape} and {theirs.shape} cannot be matched. "
            "Both must be (state, channel), over the same channels."
        )
    states, unit_maps = _standardised(ours)
    references, unit_references = _standardised(theirs)
    similarity = np.clip(unit_maps @ unit_references.T, -1, 1)
    similarity = similarity if polarity else np.abs(similarity)
    rows, columns = linear_sum_assignment(similarity, maximize=True)
    partner, correlation = np.full(len(ours), -1), np.full(len(ours), np.nan)
    partner[states[rows]] = references[columns]
    correlation[states[rows]] = similarity[rows, columns]
    return partner, correlation


def _standardised(maps: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return the states whose maps have a pattern, and those maps at zero mean and unit length."""
    finite = np.flatnonzero(np.isfinite(maps).all(axis=1))
    usable = finite[np.ptp(maps[finite], axis=1) > 1e-12 * np.abs(maps[finite]).max(axis=1)]
    centred = maps[usable] - maps[usable].mean(axis=1, keepdims=True)
    return usable, centred / np.linalg.norm(centred, axis=1, keepdims=True)
