"""Directed phase lag index: how often one channel leads another."""

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl

from ._pairs import as_matrices, band_mean, pooled_tapers


def dpli(z: Coefficients) -> Matrix:
    """Return mean H(Im S), where S = z_a conj z_b, and the step H is 0.5 at 0."""
    from ._lag_kernels import SIGN, lag_sums

    observations = pooled_tapers(z)
    signs, _ = lag_sums(observations, SIGN)
    leads = np.triu(as_matrices(band_mean(signs) / observations.shape[-3], z.shape[-1]))
    return (1 + leads - leads.swapaxes(1, 2)) / 2


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "dpli",
            dpli,
            bounds=(0, 1),
            batched=True,
            transform="fourier",
            window="sliding",
            directed=True,
            tapered=True,
            lagged=True,
            signed=True,
            label="directed PLI",
            methods="A directed PLI over 0.5 means that the first channel of a pair leads.",
            citation="Stam and van Straaten (2012), NeuroImage 62, 1415-1428",
        )
    ]
