"""Magnitude-squared coherence: the share of one channel's power that another explains."""

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl

from ._pairs import band_mean, pooled
from ._products import coherency


def msc(z: Coefficients) -> Matrix:
    """Return abs(mean S)² / (mean abs(z_a)² mean abs(z_b)²), where S = z_a conj z_b."""
    return band_mean(np.abs(coherency(pooled(z))) ** 2)


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "msc",
            msc,
            bounds=(0, 1),
            batched=True,
            transform="fourier",
            window="epoch",
            citation="Nunez et al. (1997), Electroencephalogr. Clin. Neurophysiol. 103, 499-515",
        )
    ]
