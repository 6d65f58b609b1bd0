"""Phase-locking value: how alike a phase difference is from trial to trial."""

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl

from ._pairs import band_mean, phase_locking, pooled_tapers


def plv(z: Coefficients) -> Matrix:
    """Return abs(mean exp(i (phi_a - phi_b)))."""
    return band_mean(np.abs(phase_locking(pooled_tapers(z))))


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "plv",
            plv,
            bounds=(0, 1),
            batched=True,
            tapered=True,
            label="PLV",
            citation="Lachaux et al. (1999), Human Brain Mapping 8, 194-208",
        )
    ]
