"""The HMM's loops over time. `ends` holds where each segment ends, and the chain restarts."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Values = NDArray[np.floating]
Indices = NDArray[np.int64]

SUMS = {"reassoc", "contract", "nsz", "arcp"}
# This keeps products of densities clear of denormal numbers, which are slow.
LEAST_LOG = -200.0


@njit(nogil=True, cache=True, fastmath=SUMS)
def log_densities(whitened: Values, centres: Values, constants: Values, out: Values) -> None:
    """Fill (state, sample) `out` from (state, axis, sample), as each state whitens the samples."""
    states, axes, samples = whitened.shape
    total = np.empty(samples, whitened.dtype)
    for state in range(states):
        total[:] = 0
        for axis in range(axes):
            row, centre = whitened[state, axis], centres[state, axis]
            for i in range(samples):
                total[i] += (row[i] - centre) * (row[i] - centre)
        for i in range(samples):
            out[state, i] = constants[state] - 0.5 * total[i]


@njit(nogil=True, cache=True, fastmath=SUMS)
def below_peak(logs: Values, out: Values) -> float:
    """Fill (sample, state) `out` with `logs` less each sample's greatest; return those summed."""
    total = 0.0
    for i in range(len(out)):
        peak = logs[0, i]
        for state in range(1, len(logs)):
            peak = max(peak, logs[state, i])
        for state in range(len(logs)):
            out[i, state] = max(logs[state, i] - peak, LEAST_LOG)
        total += peak
    return total


@njit(nogil=True, cache=True, fastmath=SUMS, error_model="numpy")
def forward_backward(
    density: Values, ends: Indices, initial: Values, transitions: Values
) -> tuple[float, Values, Values]:
    """Return the log likelihood, the (sample, state) posteriors and the expected transitions."""
    samples, states = density.shape
    posterior, counts = np.empty((samples, states)), np.zeros((states, states))
    scale, arriving = np.empty(samples), np.ascontiguousarray(transitions.T)
    backward, ahead = np.empty(states), np.empty(states)
    first = 0
    for end in ends:
        for t in range(first, end):
            total = 0.0
            for j in range(states):
                prior = 0.0
                if t == first:
                    prior = initial[j]
                else:
                    for i in range(states):
                        prior += posterior[t - 1, i] * arriving[j, i]
                posterior[t, j] = prior * density[t, j]
                total += posterior[t, j]
            scale[t] = total
            for j in range(states):
                posterior[t, j] /= total
        backward[:] = 1
        for t in range(end - 1, first, -1):
            for j in range(states):
                ahead[j] = backward[j] * density[t, j] / scale[t]
            for i in range(states):
                total, here = 0.0, posterior[t - 1, i]
                for j in range(states):
                    total += transitions[i, j] * ahead[j]
                    counts[i, j] += here * ahead[j]
                backward[i] = total
                posterior[t - 1, i] = here * total
        first = end
    return np.log(scale).sum(), posterior, counts * transitions


@njit(nogil=True, cache=True)
def viterbi(
    log_density: Values, ends: Indices, log_initial: Values, log_transitions: Values
) -> Indices:
    """Return the likeliest sequence of states, for (sample, state) log densities."""
    samples, states = log_density.shape
    came_from, path = np.empty((samples, states), np.int16), np.empty(samples, np.int64)
    first, following = 0, np.empty(states)
    for end in ends:
        score = log_initial + log_density[first]
        for t in range(first + 1, end):
            for j in range(states):
                best = 0
                for i in range(1, states):
                    if score[i] + log_transitions[i, j] > score[best] + log_transitions[best, j]:
                        best = i
                came_from[t, j] = best
                following[j] = score[best] + log_transitions[best, j] + log_density[t, j]
            score, following = following, score
        path[end - 1] = score.argmax()
        for t in range(end - 1, first, -1):
            path[t - 1] = came_from[t, path[t]]
        first = end
    return path


@njit(nogil=True, cache=True, fastmath=SUMS)
def weighted_rows(rows: Values, weights: Values, negligible: float, out: Values) -> int:
    """Copy the rows that count to `out`, times the roots of their weights; return how many."""
    count = 0
    for i in range(len(rows)):
        if weights[i] > negligible:
            root = rows.dtype.type(np.sqrt(weights[i]))
            for axis in range(rows.shape[1]):
                out[count, axis] = root * rows[i, axis]
            count += 1
    return count
