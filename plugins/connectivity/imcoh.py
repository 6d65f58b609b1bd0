"""Imaginary coherence: the part of coherency that has a lag."""

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl

from ._pairs import band_mean, coherency, pooled


def imcoh(z: Coefficients) -> Matrix:
    """Return abs(Im mean S) / sqrt(mean abs(z_a)² mean abs(z_b)²), where S = z_a conj z_b."""
    _, imaginary = coherency(pooled(z))
    return band_mean(np.abs(imaginary))


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "imcoh",
            imcoh,
            bounds=(0, 1),
            batched=True,
            transform="fourier",
            window="sliding",
            lagged=True,
            label="imaginary coherence",
            citation="Nolte et al. (2004), Clinical Neurophysiology 115, 2292-2307",
        )
    ]
