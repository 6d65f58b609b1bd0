"""What the measures share: pooling observations, matrix products, and values for each pair."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from core import Coefficients, Matrix

NO_LAG = 1e-4  # radians; round-off alone gives copies of one signal a smaller lag than this
MANY_OBSERVATIONS = 256  # From here on, BLAS's symmetric product repays the cost of unpacking it.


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


def cross_sum(z: Coefficients) -> Coefficients:
    """Return the sum of z_a conj z_b; (..., observation, channel) -> (..., channel, channel)."""
    if z.shape[-2] < MANY_OBSERVATIONS:
        return z.swapaxes(-1, -2) @ z.conj()
    parts = z.view(z.real.dtype)
    gram = parts.swapaxes(-1, -2) @ parts
    cross = np.empty((*z.shape[:-2], z.shape[-1], z.shape[-1]), z.dtype)
    cross.real = gram[..., ::2, ::2] + gram[..., 1::2, 1::2]
    cross.imag = gram[..., 1::2, ::2] - gram[..., ::2, 1::2]
    return cross


def phase_locking(z: Coefficients) -> Coefficients:
    """Map (..., observation, taper, channel) to the mean of S / abs(S), (..., channel, channel).

    S is an observation's cross-spectrum, summed over tapers. One of 0 has no phase, and adds 0.
    """
    from ._phase_kernels import phasors

    *outer, observations, tapers, channels = z.shape
    if tapers == 1:
        return cross_sum(phasors(z.reshape(-1), observations**-0.5).reshape(*outer, -1, channels))
    means = np.empty((*outer, channels, channels), z.dtype)
    for index in np.ndindex(*outer):
        spectra = cross_sum(z[index])
        means[index] = phasors(spectra.reshape(-1), 1.0).reshape(spectra.shape).mean(axis=0)
    return means


def coherency(z: Coefficients) -> tuple[Matrix, Matrix]:
    """Return the real and imaginary parts of mean S / sqrt(mean abs(z_a)² mean abs(z_b)²).

    Both are 0 for a flat channel.
    """
    parts = z.view(z.real.dtype)
    squares = np.einsum("...oc,...oc->...c", parts, parts)
    norms = np.sqrt(squares[..., ::2] + squares[..., 1::2])
    gains = ratio(np.ones_like(norms), norms)[..., None, :]
    if z.shape[-2] >= MANY_OBSERVATIONS:
        cross = cross_sum((parts * gains.repeat(2, axis=-1)).view(z.dtype))
        return cross.real, cross.imag
    # Two real products beat a complex one, and leave each part contiguous.
    x, y = z.real * gains, z.imag * gains
    right = np.concatenate([x, y], axis=-2)
    real = right.copy().swapaxes(-1, -2) @ right
    return real, np.concatenate([y, -x], axis=-2).swapaxes(-1, -2) @ right
