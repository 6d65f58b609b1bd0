"""Phase lag index: how consistently one channel leads another."""

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl

from ._pairs import as_matrices, band_mean, pooled_tapers


def pli(z: Coefficients) -> Matrix:
    """Return abs(mean sign Im S), where S = z_a conj z_b."""
    from ._lag_kernels import SIGN, lag_sums

    observations = pooled_tapers(z)
    signs, _ = lag_sums(observations, SIGN)
    return as_matrices(band_mean(np.abs(signs)) / observations.shape[-3], z.shape[-1])


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "pli",
            pli,
            bounds=(0, 1),
            batched=True,
            transform="fourier",
            window="sliding",
            tapered=True,
            lagged=True,
            label="PLI",
            citation="Stam, Nolte and Daffertshofer (2007), Human Brain Mapping 28, 1178-1193",
        )
    ]
