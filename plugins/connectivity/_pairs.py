"""Values kept for each pair of channels, in the order of the upper triangle."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from core import Coefficients, Matrix

NO_LAG = 1e-4  # radians; round-off alone gives copies of one signal a smaller lag than this


def pooled(z: Coefficients) -> Coefficients:
    """Merge the trials and samples of (..., trial, sample, channel) into observations."""
    return np.ascontiguousarray(z, np.complex64).reshape(*z.shape[:-3], -1, z.shape[-1])


def pooled_tapers(z: Coefficients) -> Coefficients:
    """Map (..., trial, sample, taper, channel) to (..., observation, taper, channel)."""
    return np.ascontiguousarray(z, np.complex64).reshape(*z.shape[:-4], -1, *z.shape[-2:])


def band_mean(values: Matrix) -> Matrix:
    """Average (frame, freq, ...) over `freq`, without copying where there is only one."""
    return values[:, 0] if values.shape[1] == 1 else values.mean(axis=1)


def as_matrices(pairs: Matrix, channels: int, diagonal: float = 0.0) -> Matrix:
    """Map (frame, pair) to symmetric (frame, channel, channel)."""
    filled = np.concatenate([pairs, np.full((len(pairs), 1), diagonal, pairs.dtype)], axis=1)
    return filled.take(_pair_numbers(channels), axis=1)


def ratio(numerator: Matrix, denominator: Matrix) -> Matrix:
    """Divide, and give 0 where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


@cache
def _pair_numbers(channels: int) -> NDArray[np.intp]:
    a, b = np.triu_indices(channels, 1)
    numbers = np.full((channels, channels), len(a))
    numbers[a, b] = numbers[b, a] = np.arange(len(a))
    return numbers
