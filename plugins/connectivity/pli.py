"""Phase lag index: how consistently one channel leads another."""

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl

from ._pairs import as_matrices, pooled


def pli(z: Coefficients) -> Matrix:
    """Return abs(mean sign Im S), where S = z_a conj z_b."""
    from ._lag_kernels import lag_sums

    observations = pooled(z)
    *_, signs = lag_sums(observations)
    return as_matrices(np.abs(signs).mean(axis=1) / observations.shape[-2], z.shape[-1])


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
            citation="Stam, Nolte and Daffertshofer (2007), Human Brain Mapping 28, 1178-1193",
        )
    ]
