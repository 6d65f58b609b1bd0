"""Magnitude-squared coherence: the share of one channel's power that another explains."""

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl

from ._pairs import band_mean, coherency, pooled


def msc(z: Coefficients) -> Matrix:
    """Return abs(mean S)² / (mean abs(z_a)² mean abs(z_b)²), where S = z_a conj z_b."""
    real, imaginary = coherency(pooled(z))
    return band_mean(np.square(real, out=real) + np.square(imaginary, out=imaginary))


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
            label="magnitude-squared coherence",
            citation="Nunez et al. (1997), Electroencephalogr. Clin. Neurophysiol. 103, 499-515",
        )
    ]
