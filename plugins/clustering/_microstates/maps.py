"""Modified k-means (Pascual-Marqui et al. 1995), with all starts advancing together.

A step labels each peak by its greatest squared projection, and moves each map one power
iteration towards the leading eigenvector of its peaks' scatter matrix. One matrix product gives
all starts' projections, and a scatter matrix changes only by the few peaks that come or go.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Maps = NDArray[np.floating]
Indices = NDArray[np.integer]

MAX_STEPS = 300
# A start has settled once a step takes less than this share off what it leaves unexplained.
TOLERANCE = 1e-6
# So many peaks at a time keep their projections in the processor's cache.
BLOCK = 256
# Starts advance together as far as their scatter matrices fit in this many values.
MOST_SCATTER = 2**21
# Of a total variance of 1, rounding leaves less than this when a map's last peak goes.
EMPTY = 1e-12


def field_peaks(signals: Maps) -> Maps:
    """Return the average-referenced (peak, channel) maps where global field power peaks."""
    centred = signals - signals.mean(axis=0)
    power = np.einsum("cs,cs->s", centred, centred)
    return centred.T[1:-1][(power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])]


def best_maps(peaks: Maps, starts: Indices) -> tuple[Maps, float]:
    """Return the best start's unit maps, and the share of the peaks' variance that they explain.

    Each row of `starts` numbers the peaks that are a start's first maps.
    """
    peaks = np.ascontiguousarray(peaks / np.linalg.norm(peaks.astype(float)), np.float32)
    together = max(MOST_SCATTER // (starts.shape[1] * peaks.shape[1] ** 2), 1)
    found = (_descend(peaks, starts[at : at + together]) for at in range(0, len(starts), together))
    maps = max(found, key=lambda each: each[1])[0]
    return maps, float(np.square(peaks @ maps.T).max(axis=1).sum())


def _descend(peaks: Maps, starts: Indices) -> tuple[Maps, float]:
    maps = peaks[starts].astype(float)
    maps /= np.linalg.norm(maps, axis=-1, keepdims=True)
    # A scatter matrix is kept as its lower triangle, and `unpack` indexes that as a square.
    rows, columns = np.tril_indices(peaks.shape[1])
    unpack = np.empty((peaks.shape[1],) * 2, int)
    unpack[rows, columns] = unpack[columns, rows] = np.arange(len(rows))
    scatter = np.zeros((*starts.shape, len(rows)))
    label = np.full((len(starts), len(peaks)), -1, np.int32)
    unexplained, moving = np.full(len(starts), np.inf), np.arange(len(starts))
    # A tuple's length is known to the compiler, which then takes eight peaks at a time.
    states = tuple(range(starts.shape[1]))
    for _ in range(MAX_STEPS):
        flat = maps[moving].reshape(-1, maps.shape[-1]).astype(np.float32)
        size = max(BLOCK, BLOCK**2 // len(flat))
        for first in range(0, len(peaks), size):
            block = peaks[first : first + size]
            nearest = _nearest((flat @ block.T).reshape(len(moving), len(states), -1), states)
            _move(block, nearest, moving, first, label, scatter)
        maps[moving], explained = _power_step(maps[moving], scatter[moving].take(unpack, axis=-1))
        gain, unexplained[moving] = unexplained[moving] - (1 - explained), 1 - explained
        moving = moving[gain > TOLERANCE * abs(1 - explained)]
        if not len(moving):
            break
    best = unexplained.argmin()
    sizes, vectors = np.linalg.eigh(scatter[best][:, unpack])
    return np.where(sizes[:, -1:] > EMPTY, vectors[..., -1], maps[best]), 1 - unexplained[best]


@njit(nogil=True, cache=True, fastmath=True)
def _nearest(projections: Maps, states: tuple[int, ...]) -> Indices:
    """Return the state of each (start, peak)'s largest projection in size."""
    starts, _, peaks = projections.shape
    nearest = np.empty((starts, peaks), np.int32)
    for start in range(starts):
        for i in range(peaks):
            best, largest = np.int32(0), np.float32(-1)
            for state in range(len(states)):
                size = abs(projections[start, state, i])
                best = np.int32(state) if size > largest else best
                largest = max(largest, size)
            nearest[start, i] = best
    return nearest


@njit(nogil=True, cache=True, fastmath=True)
def _move(
    block: Maps, nearest: Indices, moving: Indices, first: int, label: Indices, scatter: Maps
) -> None:
    """Bring the labels and the scatter up to date, for the block of peaks from `first` on."""
    movers, counts = np.empty((len(block), len(moving)), np.int32), np.zeros(len(block), np.int32)
    for place in range(len(moving)):
        old, new = label[moving[place], first : first + len(block)], nearest[place]
        for i in range(len(block)):
            if old[i] != new[i]:
                movers[i, counts[i]] = place
                counts[i] += 1
    # Each peak's outer product is made once, for all the starts in which it moves.
    outer = np.empty(scatter.shape[-1])
    for i in range(len(block)):
        if not counts[i]:
            continue
        for a in range(block.shape[1]):
            for b in range(a + 1):
                outer[np.uint64(a * (a + 1) // 2 + b)] = block[i, a] * block[i, b]
        for mover in range(counts[i]):
            start, state = moving[movers[i, mover]], nearest[movers[i, mover], i]
            left, label[start, first + i] = label[start, first + i], state
            for at in range(len(outer)):
                scatter[start, state, at] += outer[at]
            for at in range(len(outer) if left >= 0 else 0):
                scatter[start, left, at] -= outer[at]


def _power_step(maps: Maps, scatter: Maps) -> tuple[Maps, Maps]:
    """Return the moved maps, and what each start then explains. A map with no peak stays."""
    pulled = scatter @ maps[..., None]
    size = np.linalg.norm(pulled, axis=2, keepdims=True)
    moved = np.divide(pulled, size, out=maps[..., None], where=size > EMPTY)
    return moved[..., 0], (moved * (scatter @ moved)).sum(axis=(1, 2, 3))
