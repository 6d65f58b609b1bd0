"""The means over observations that are matrix products."""

import numpy as np

from core import Coefficients, Matrix

from ._pairs import ratio

MANY_OBSERVATIONS = 256  # From here on, BLAS's symmetric product repays the cost of unpacking it.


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
