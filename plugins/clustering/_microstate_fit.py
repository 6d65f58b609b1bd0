"""Modified k-means (Pascual-Marqui et al. 1995), and fitting its maps back to the signals.

A step labels each peak by its greatest squared projection, and moves each map one power
iteration towards the leading eigenvector of its peaks' scatter matrix. One matrix product gives
all starts' projections, and a scatter matrix changes only by the few peaks that come or go.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Values = NDArray[np.floating]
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
# Every change lowers one cost, so this limit only guards against a cycle made by rounding.
MAX_SWEEPS = 1000


def field_peaks(signals: Values) -> Values:
    """Return the average-referenced (peak, channel) maps where global field power peaks."""
    centred = signals - signals.mean(axis=0)
    power = np.einsum("cs,cs->s", centred, centred)
    return centred.T[1:-1][(power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])]


def best_maps(peaks: Values, starts: Indices) -> tuple[Values, float]:
    """Return the best start's unit maps, and the share of the peaks' variance that they explain.

    Each row of `starts` numbers the peaks that are a start's first maps.
    """
    peaks = np.ascontiguousarray(peaks / np.linalg.norm(peaks.astype(float)), np.float32)
    together = max(MOST_SCATTER // (starts.shape[1] * peaks.shape[1] ** 2), 1)
    found = (_descend(peaks, starts[at : at + together]) for at in range(0, len(starts), together))
    maps = max(found, key=lambda each: each[1])[0]
    return maps, float(np.square(peaks @ maps.T).max(axis=1).sum())


def _descend(peaks: Values, starts: Indices) -> tuple[Values, float]:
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
def _nearest(projections: Values, states: tuple[int, ...]) -> Indices:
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
    block: Values, nearest: Indices, moving: Indices, first: int, label: Indices, scatter: Values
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


def _power_step(maps: Values, scatter: Values) -> tuple[Values, Values]:
    """Return the moved maps, and what each start then explains. A map with no peak stays."""
    pulled = scatter @ maps[..., None]
    size = np.linalg.norm(pulled, axis=2, keepdims=True)
    moved = np.divide(pulled, size, out=maps[..., None], where=size > EMPTY)
    return moved[..., 0], (moved * (scatter @ moved)).sum(axis=(1, 2, 3))


def backfit(
    signals: Values, maps: Values, reach: int, weight: float, least: int
) -> tuple[Indices, Values, Values]:
    """Return each sample's label, its squared size, and the part of that which its map explains.

    The labels within `reach` samples each side pull a sample their way, with `weight` if they all
    agree. Visits of fewer than `least` samples then go to their neighbours.
    """
    maps = maps.astype(signals.dtype)
    # The maps have a mean of 0, so their projections need no average reference.
    fit = np.square(signals.T @ maps.T, dtype=float)
    power = np.einsum("cs,cs->s", signals, signals, dtype=float)
    power -= signals.sum(axis=0, dtype=float) ** 2 / len(signals)
    label = fit.argmax(axis=1)
    noise = np.mean(power - fit.max(axis=1))
    if reach and weight and noise > 0:
        _smooth(label, fit / (2 * noise), reach, weight / (2 * reach))
    _absorb_short(label, fit, least)
    return label, power, fit[np.arange(len(label)), label]


def scatter_by_state(signals: Values, label: Indices, states: int) -> Values:
    """Return the (state, channel, channel) sums of products, against the average reference."""
    members = (signals[:, label == state] for state in range(states))
    centred = (each - each.mean(axis=0) for each in members)
    return np.array([each @ each.T for each in centred])


@njit(nogil=True, cache=True)
def _smooth(label: Indices, fit: Values, reach: int, pull: float) -> None:
    """Give each sample the state with the most fit plus `pull` for each neighbour in that state."""
    samples, states = fit.shape
    score = np.empty(states)
    for _ in range(MAX_SWEEPS):
        settled = True
        # Samples that are `reach + 1` apart do not see each other. Taking them together keeps a
        # label from being dragged along in the direction of time.
        for offset in range(reach + 1):
            for i in range(offset, samples, reach + 1):
                for state in range(states):
                    score[state] = fit[i, state]
                for j in range(max(i - reach, 0), min(i + reach + 1, samples)):
                    if j != i:
                        score[label[j]] += pull
                for state in range(states):
                    if score[state] > score[label[i]]:
                        label[i], settled = state, False
        if settled:
            return


@njit(nogil=True, cache=True)
def _absorb_short(label: Indices, fit: Values, least: int) -> None:
    """Split each short visit between its two neighbours where they fit best, shortest first.

    The first and last visits stay, since the segment's ends hide how long they were.
    """
    for length in range(1, least):
        first = 0
        while first < len(label):
            end = first + 1
            while end < len(label) and label[end] == label[first]:
                end += 1
            if first > 0 and end < len(label) and end - first <= length:
                before, after = label[first - 1], label[end]
                split, gain, most = first, 0.0, 0.0
                for i in range(first, end):
                    gain += fit[i, before] - fit[i, after]
                    if gain > most:
                        split, most = i + 1, gain
                label[first:split], label[split:end] = before, after
                while end < len(label) and label[end] == after and before == after:
                    end += 1
                if before != after:
                    end = split
            first = end
