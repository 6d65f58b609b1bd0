"""Compiled loops on phases.

A phase is held as a 16-bit integer, 65,536 steps to the turn. Differences of such integers
wrap around the circle by themselves, and a vector register holds twice as many as floats.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from core import Coefficients

HALF_TURN = 32768
LANES = 64  # Rows are padded to whole vectors with zeros, which add nothing to a distance.
TILE = 1024  # observations; a tile of every channel stays in cache, and its sums in 32 bits
TINY = np.float32(1e-37)

# arctan(t) / t as a polynomial in t², highest power first, in steps; within 2e-6 rad on 0..1.
ARCTAN = tuple(
    np.float32(term * HALF_TURN / np.pi)
    for term in (-0.01171912, 0.05264732, -0.11642646, 0.19354037, -0.33262283, 0.99997722)
)


@njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def phasors(z: Coefficients, length: float) -> Coefficients:
    """Give each coefficient of a flat array the same length; 0 stays 0."""
    scaled = np.empty_like(z)
    real = z.real.dtype
    source, target, size = z.view(real), scaled.view(real), real.type(length)
    for index in range(len(z)):
        x, y = source[2 * index], source[2 * index + 1]
        factor = size / np.sqrt(max(x * x + y * y, TINY))
        target[2 * index], target[2 * index + 1] = x * factor, y * factor
    return scaled


@njit(nogil=True, cache=True)
def mean_distances(z: Coefficients, circular: bool) -> NDArray[np.float32]:
    """Map (frame, observation, channel) to the mean phase distance in radians, (frame, pair)."""
    frames, observations, channels = z.shape
    means = np.empty((frames, channels * (channels - 1) // 2), np.float32)
    sums = np.empty(means.shape[1])
    for frame in range(frames):
        sums[:] = 0
        for start in range(0, observations, TILE):
            _add_distances(_phases_by_channel(z[frame, start : start + TILE]), circular, sums)
        for pair in range(len(sums)):
            means[frame, pair] = sums[pair] * (np.pi / HALF_TURN / observations)
    return means


@njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def _phases_by_channel(z: Coefficients) -> NDArray[np.int16]:
    observations, channels = z.shape
    parts = z.reshape(-1).view(np.float32)
    flat = np.empty(z.size, np.int16)
    for index in range(z.size):
        flat[index] = _angle(parts[2 * index], parts[2 * index + 1])
    by_observation = flat.reshape(z.shape)
    phases = np.zeros((channels, -(-observations // LANES) * LANES), np.int16)
    for channel in range(channels):
        for observation in range(observations):
            phases[channel, observation] = by_observation[observation, channel]
    return phases


@njit(inline="always")
def _angle(x: np.float32, y: np.float32) -> np.int16:
    """A branch-free arctangent, which the compiler can vectorise."""
    t = min(abs(x), abs(y)) / max(abs(x), abs(y), TINY)
    s = t * t
    a, b, c, d, e, f = ARCTAN
    angle = t * (((((a * s + b) * s + c) * s + d) * s + e) * s + f)
    angle = np.float32(HALF_TURN / 2) - angle if abs(y) > abs(x) else angle
    angle = np.float32(HALF_TURN) - angle if x < 0 else angle
    steps = np.int32(min(angle + np.float32(0.5), np.float32(HALF_TURN - 1)))
    return np.int16(-steps if y < 0 else steps)


# The casts keep numba from widening every step to 64 bits.
@njit(nogil=True, cache=True)
def _add_distances(phases: NDArray[np.int16], circular: bool, sums: NDArray[np.float64]) -> None:
    pair = 0
    for a in range(len(phases)):
        for b in range(a + 1, len(phases)):
            total = np.int32(0)
            if circular:
                for index in range(phases.shape[1]):
                    distance = np.uint16(abs(np.int16(phases[a, index] - phases[b, index])))
                    total = np.int32(total + distance)
            else:
                for index in range(phases.shape[1]):
                    first, second = phases[a, index], phases[b, index]
                    total = np.int32(total + np.uint16(max(first, second) - min(first, second)))
            sums[pair] += total
            pair += 1
