"""A quick k-means for few dimensions, which searches real and surrogate frames alike."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Values = NDArray[np.float32]
MAX_STEPS = 12
# This share of the frames is added to every count, so that a few outliers make no valley.
OUTLIERS = 0.02


@njit(nogil=True, cache=True, fastmath=True)
def partitions(points: Values, most: int) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """Return the cost and the labels of 1 to `most` clusters of (dimension, frame) points.

    Each new cluster comes from halving the costliest one, so nothing is left to chance.
    """
    dimensions, frames = points.shape
    centres = np.zeros((most, dimensions), np.float32)
    label, distance = np.zeros(frames, np.int32), np.empty(frames, np.float32)
    costs, labels = np.empty(most), np.empty((most, frames), np.int32)
    for k in range(1, most + 1):
        if k > 1:
            _halve_costliest(points, centres, label, distance, k - 1)
        for _ in range(MAX_STEPS):
            _move_centres(points, centres[:k], label)
            if not _assign(points, centres[:k], label, distance):
                break
        costs[k - 1], labels[k - 1] = distance.sum(), label
    return costs, labels


@njit(nogil=True, cache=True, fastmath=True)
def _halve_costliest(
    points: Values, centres: Values, label: NDArray[np.int32], distance: Values, new: int
) -> None:
    """Cut the costliest cluster across its longest axis, which power iteration finds."""
    old = np.bincount(label, distance).argmax()
    members = np.flatnonzero(label == old)
    own = np.empty((len(points), len(members)), np.float32)
    for d in range(len(points)):
        for i, member in enumerate(members):
            own[d, i] = points[d, member] - centres[old, d]
    along = own[(own * own).sum(axis=1).argmax()].copy()
    for _ in range(3):
        axis = own @ along
        along = (axis / np.float32(np.abs(axis).max() + 1e-30)) @ own
    label[members[along > 0]] = new


@njit(nogil=True, cache=True, fastmath=True)
def _move_centres(points: Values, centres: Values, label: NDArray[np.int32]) -> None:
    for state in range(len(centres)):
        member = (label == state).astype(np.float32)
        size = max(member.sum(), np.float32(1))
        for d in range(len(points)):
            total = np.float32(0)
            for i in range(len(member)):
                total += member[i] * points[d, i]
            centres[state, d] = total / size


@njit(nogil=True, cache=True, fastmath=True)
def _assign(points: Values, centres: Values, label: NDArray[np.int32], least: Values) -> bool:
    """Give each frame its nearest centre, and return whether any moved."""
    before, squared = label.copy(), np.empty_like(least)
    for state in range(len(centres)):
        squared[:] = 0
        for d in range(len(points)):
            centre = centres[state, d]
            for i in range(len(squared)):
                squared[i] += (points[d, i] - centre) ** 2
        for i in range(len(squared)):
            if state == 0 or squared[i] < least[i]:
                least[i], label[i] = squared[i], state
    return bool((label != before).any())


@njit(nogil=True, cache=True, fastmath=True)
def deepest_valley(points: Values, label: NDArray[np.int32]) -> float:
    """Return how dense the frames are where the clusters part most clearly; 1 means no valley.

    Between two clusters, it is the count of frames about the midpoint over the lesser count about
    a centre. Clusters are joined, the densest link first, and the last link that is needed counts.
    """
    k, frames = label.max() + 1, len(label)
    centres = np.zeros((k, len(points)), np.float32)
    _move_centres(points, centres, label)
    overlap, inner = centres @ points, centres @ centres.T
    # counts[a, b] holds the frames of a that lie about its centre, and about the midpoint to b.
    counts = np.zeros((k, k, 2))
    for i in range(frames):
        a = label[i]
        for b in range(k):
            length = inner[a, a] - 2 * inner[a, b] + inner[b, b]
            along = overlap[b, i] - overlap[a, i] - inner[a, b] + inner[a, a]
            counts[a, b, 0] += abs(along) < length / 6
            counts[a, b, 1] += along > length / 3
    spare = OUTLIERS * frames
    link = np.zeros(k)
    waiting = np.bincount(label) > 0
    a, least = label[0], 1.0
    waiting[a] = False
    while waiting.any():
        for b in range(k):
            middle, side = counts[a, b, 1] + counts[b, a, 1], min(counts[a, b, 0], counts[b, a, 0])
            link[b] = max(link[b], (middle + spare) / (side + spare))
        a = np.where(waiting, link, -1.0).argmax()
        waiting[a], least = False, min(least, link[a])
    return least
