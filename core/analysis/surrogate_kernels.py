"""The compiled inner loops of the surrogate test."""

import numpy as np
from numba import njit
from numpy.typing import NDArray


@njit(nogil=True, cache=True, fastmath=True)
def circular_differences(
    phases: NDArray[np.float32], pairs: NDArray[np.intp]
) -> NDArray[np.float32]:
    """Map (freq, trial, channel) angles to the band's mean distance on the circle (trial, pair)."""
    freqs, trials, channels = phases.shape
    by_channel = np.ascontiguousarray(phases.reshape(-1, channels).T)
    distances = np.empty(freqs * trials, np.float32)
    means = np.zeros((len(pairs), trials), np.float32)
    for pair in range(len(pairs)):
        a, b, mean = by_channel[pairs[pair, 0]], by_channel[pairs[pair, 1]], means[pair]
        for index in range(len(distances)):
            distance = abs(a[index] - b[index])
            distances[index] = min(distance, np.float32(2 * np.pi) - distance)
        for row in distances.reshape(freqs, trials):
            for trial in range(trials):
                mean[trial] += row[trial]
    return means.T / np.float32(freqs)


@njit(nogil=True, cache=True)
def shifted_sums(series: NDArray[np.float32], offsets: NDArray[np.int64]) -> NDArray[np.float32]:
    """Roll each member of (member, time, pair) by its (shift, member) offset, and add them up."""
    members, times, pairs = series.shape
    sums = np.zeros((len(offsets), times, pairs), np.float32)
    for shift in range(len(offsets)):
        for member in range(members):
            for time in range(times):
                total = sums[shift, (time + offsets[shift, member]) % times]
                frame = series[member, time]
                for pair in range(pairs):
                    total[pair] += frame[pair]
    return sums
