"""Weighted phase lag index: how consistently one channel leads, weighted by the lag."""

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl

from ._pairs import as_matrices, band_mean, pooled_tapers, ratio


def wpli(z: Coefficients) -> Matrix:
    """Return abs(mean Im S) / mean abs(Im S), where S = z_a conj z_b."""
    from ._lag_kernels import LAG, lag_sums

    signed, absolute = lag_sums(pooled_tapers(z), LAG)
    return as_matrices(band_mean(ratio(np.abs(signed), absolute)), z.shape[-1])


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "wpli",
            wpli,
            bounds=(0, 1),
            batched=True,
            transform="fourier",
            window="sliding",
            tapered=True,
            lagged=True,
            label="WPLI",
            citation="Vinck et al. (2011), NeuroImage 55, 1548-1565",
        )
    ]
