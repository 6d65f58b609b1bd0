"""Pairwise phase consistency: the squared phase-locking value, without its bias."""

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl

from ._pairs import band_mean, phase_locking, pooled_tapers


def ppc(z: Coefficients) -> Matrix:
    """Return (n PLV² - 1) / (n - 1) for n observations."""
    observations = pooled_tapers(z)
    count = observations.shape[-3]
    squared = band_mean(np.abs(phase_locking(observations)) ** 2)
    return (count * squared - 1) / (count - 1)


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "ppc",
            ppc,
            bounds=(-1, 1),
            batched=True,
            tapered=True,
            label="PPC",
            citation="Vinck et al. (2010), NeuroImage 51, 112-122",
        )
    ]
