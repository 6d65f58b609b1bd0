"""The compiled inner loops of the surrogate test."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

# arctan(t) / t as a polynomial in t², highest power first; within 1e-7 rad on 0..1.
ARCTAN = tuple(
    np.float32(term)
    for term in (
        *(-0.00407312, 0.02194596, -0.05606228, 0.09656195),
        *(-0.1391578, 0.19948505, -0.33330106, 0.99999944),
    )
)


@njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def angles(z: NDArray[np.complex64]) -> NDArray[np.float32]:
    """Return phases by a branch-free arctangent, which the compiler can vectorise."""
    parts, phases = z.reshape(-1).view(np.float32), np.empty(z.size, np.float32)
    for index in range(z.size):
        x, y = parts[2 * index], parts[2 * index + 1]
        t = min(abs(x), abs(y)) / max(abs(x), abs(y), np.float32(1e-37))
        s = t * t
        a, b, c, d, e, f, g, h = ARCTAN
        angle = t * (((((((a * s + b) * s + c) * s + d) * s + e) * s + f) * s + g) * s + h)
        angle = np.float32(np.pi / 2) - angle if abs(y) > abs(x) else angle
        angle = np.float32(np.pi) - angle if x < 0 else angle
        phases[index] = -angle if y < 0 else angle
    return phases.reshape(z.shape)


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
    rows, size = series.reshape(members, -1), times * pairs
    sums = np.zeros((len(offsets), size), np.float32)
    for member in range(members):
        for shift in range(len(offsets)):
            seam = offsets[shift, member] * pairs
            _add(sums[shift, seam:], rows[member, : size - seam])
            _add(sums[shift, :seam], rows[member, size - seam :])
    return sums.reshape(len(offsets), times, pairs)


@njit(nogil=True, cache=True)
def _add(total: NDArray[np.float32], values: NDArray[np.float32]) -> None:
    for index in range(len(total)):
        total[index] += values[index]
