"""Corrected imaginary phase-locking value: phase locking, blind to zero lag."""

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl

from ._pairs import NO_LAG, band_mean, phase_locking, pooled_tapers, ratio


def ciplv(z: Coefficients) -> Matrix:
    """Return abs(Im L) / sqrt(1 - (Re L)²), where L = mean exp(i (phi_a - phi_b))."""
    return band_mean(np.array([_corrected(frame) for frame in pooled_tapers(z)], np.float32))


def _corrected(z: Coefficients) -> Matrix:
    # Double precision, since 1 - (Re L)² cancels for the close neighbours that matter here.
    locking = phase_locking(z.astype(np.complex128))
    lagged = 1 - locking.real**2
    lagged[lagged < NO_LAG**2] = 0
    return ratio(np.abs(locking.imag), np.sqrt(lagged))


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "ciplv",
            ciplv,
            bounds=(0, 1),
            batched=True,
            tapered=True,
            lagged=True,
            label="corrected imaginary PLV",
            citation="Bruña, Maestú and Pereda (2018), Journal of Neural Engineering 15, 056011",
        )
    ]
