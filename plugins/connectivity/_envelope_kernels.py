"""The compiled loop of the orthogonalised envelope correlation."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from core import Coefficients

STEADY = 1e-4  # An envelope that varies by less than this share of its channel's size is round-off.


@njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def mean_correlations(z: Coefficients) -> NDArray[np.float64]:
    """Map (frame, repeat, observation, channel) to the mean over repeats, (frame, pair)."""
    frames, repeats, observations, channels = z.shape
    sums = np.zeros((frames, channels * (channels - 1) // 2))
    for frame, repeat in np.ndindex(frames, repeats):
        by_channel = z[frame, repeat].T
        x = np.ascontiguousarray(by_channel.real).astype(np.float64)
        y = np.ascontiguousarray(by_channel.imag).astype(np.float64)
        envelope = np.sqrt(x * x + y * y)
        inverse = 1 / np.maximum(envelope, 1e-150)
        floor = STEADY**2 * (envelope * envelope).sum(axis=1)
        envelope -= envelope.sum(axis=1).reshape(-1, 1) / observations
        spread = (envelope * envelope).sum(axis=1)
        pair = 0
        for a in range(channels):
            for b in range(a + 1, channels):
                sum_a = sum_b = square_a = square_b = a_with_b = b_with_a = 0.0
                for index in range(observations):
                    lag = abs(y[a, index] * x[b, index] - x[a, index] * y[b, index])
                    rest_a, rest_b = lag * inverse[b, index], lag * inverse[a, index]
                    sum_a += rest_a
                    sum_b += rest_b
                    square_a += rest_a * rest_a
                    square_b += rest_b * rest_b
                    a_with_b += rest_a * envelope[b, index]
                    b_with_a += rest_b * envelope[a, index]
                spread_a = square_a - sum_a**2 / observations
                spread_b = square_b - sum_b**2 / observations
                if spread_a > floor[a] and spread[b] > floor[b]:
                    sums[frame, pair] += abs(a_with_b) / np.sqrt(spread_a * spread[b])
                if spread_b > floor[b] and spread[a] > floor[a]:
                    sums[frame, pair] += abs(b_with_a) / np.sqrt(spread_b * spread[a])
                pair += 1
    return sums / (2 * repeats)
