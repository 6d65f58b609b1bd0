"""The means over observations that are matrix products."""

import numpy as np

from core import Coefficients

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
    """Return the mean of exp(i (phi_a - phi_b)). A coefficient of 0 has no phase, and adds 0."""
    from ._phase_kernels import phasors

    return cross_sum(phasors(z.reshape(-1), z.shape[-2] ** -0.5).reshape(z.shape))


def coherency(z: Coefficients) -> Coefficients:
    """Return mean S / sqrt(mean abs(z_a)² mean abs(z_b)²), and 0 for a flat channel."""
    parts = z.view(z.real.dtype)
    squares = np.einsum("...oc,...oc->...c", parts, parts)
    norms = np.sqrt(squares[..., ::2] + squares[..., 1::2])
    gains = ratio(np.ones_like(norms), norms).repeat(2, axis=-1)
    return cross_sum((parts * gains[..., None, :]).view(z.dtype))
