"""k-means on a Gram matrix, so that no step depends on the number of channel pairs.

With G the frames' inner products, a state of n frames needs only overlap[i], the sum of G[j, i]
over its frames j, and mass, the sum of overlap over its frames. Frame i then lies at the squared
distance G[i, i] - 2 overlap[i] / n + mass / n² from its mean, and a move costs one row of G.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Gram = NDArray[np.float32]
Labels = NDArray[np.int64]
Values = NDArray[np.float64]

# Every move lowers the cost, so this limit only guards against a cycle made by rounding.
MAX_SWEEPS = 300


@njit(nogil=True, cache=True)
def best_partition(gram: Gram, draws: Values, negligible: float) -> tuple[Labels, float]:
    """Return the labels and cost of the best start; `draws` is uniform (start, state, candidate).

    A cost up to `negligible` counts as 0, and no further state is made once it is reached.
    """
    norm = np.empty(len(gram))
    for frame in range(len(gram)):
        norm[frame] = gram[frame, frame]
    best, least = np.zeros(len(gram), np.int64), np.inf
    for start in range(len(draws) if draws.shape[1] > 1 else 1):
        label = _spread_seeds(gram, norm, draws[start], negligible)
        cost = _descend(gram, norm, label)
        if cost < least:
            best, least = label, cost
    return best, least if least > negligible else 0.0


@njit(nogil=True, cache=True, fastmath={"reassoc", "nsz"})
def _spread_seeds(gram: Gram, norm: Values, draws: Values, negligible: float) -> Labels:
    """Label each frame by its nearest seed, with the seeds chosen by greedy k-means++."""
    frames = len(gram)
    label = np.zeros(frames, np.int64)
    nearest = np.full(frames, np.inf)
    seed = int(draws[0, 0] * frames)
    for state in range(len(draws)):
        if state > 0:
            cumulative = np.cumsum(nearest)
            if cumulative[-1] <= negligible:
                break
            least = np.inf
            for draw in draws[state]:
                candidate = 0
                while candidate < frames - 1 and cumulative[candidate] <= draw * cumulative[-1]:
                    candidate += 1
                cost = 0.0
                for i in range(frames):
                    cost += min(nearest[i], norm[i] + norm[candidate] - 2 * gram[candidate, i])
                if cost < least:
                    seed, least = candidate, cost
        for i in range(frames):
            distance = max(norm[i] + norm[seed] - 2 * gram[seed, i], 0.0)
            if distance < nearest[i]:
                nearest[i], label[i] = distance, state
    return label


@njit(nogil=True, cache=True, error_model="numpy")
def _descend(gram: Gram, norm: Values, label: Labels) -> float:
    """Move single frames in `label` while that lowers the cost (Hartigan's rule); return it."""
    frames, states = len(gram), label.max() + 1
    overlap, mass, size = np.zeros((states, frames)), np.zeros(states), np.zeros(states)
    for frame in range(frames):
        _add(overlap[label[frame]], gram[frame], 1.0)
        size[label[frame]] += 1
    for frame in range(frames):
        mass[label[frame]] += overlap[label[frame], frame]

    for _ in range(MAX_SWEEPS):
        settled = True
        for frame in range(frames):
            old = new = label[frame]
            if size[old] == 1:
                continue
            # Leaving saves n / (n - 1) times the squared distance; joining costs n / (n + 1).
            least = _scatter(norm[frame], overlap[old, frame], mass[old], size[old])
            least /= size[old] - 1
            for state in range(states):
                rise = _scatter(norm[frame], overlap[state, frame], mass[state], size[state])
                rise /= size[state] + 1
                if state != old and rise < least - 1e-9 * norm[frame]:
                    new, least = state, rise
            if new != old:
                mass[old] += norm[frame] - 2 * overlap[old, frame]
                mass[new] += norm[frame] + 2 * overlap[new, frame]
                _add(overlap[old], gram[frame], -1.0)
                _add(overlap[new], gram[frame], 1.0)
                size[old] -= 1
                size[new] += 1
                label[frame], settled = new, False
        if settled:
            break
    return norm.sum() - (mass / size).sum()


@njit(nogil=True, cache=True, error_model="numpy")
def _scatter(norm: float, overlap: float, mass: float, size: float) -> float:
    """Return a state's size times a frame's squared distance to its mean."""
    return size * norm - 2 * overlap + mass / size


@njit(nogil=True, cache=True)
def _add(total: Values, row: Gram, sign: float) -> None:
    for i in range(len(total)):
        total[i] += sign * row[i]
