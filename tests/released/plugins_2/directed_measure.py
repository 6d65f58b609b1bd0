"""A directed measure that needs the whole band: how fast a lag grows with frequency."""

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl


def phase_step(z: Coefficients) -> Matrix:
    """Map (freq, observation, channel) to the phase that a gains on b from one bin to the next."""
    cross = z.swapaxes(1, 2) @ z.conj()
    return np.angle((cross[1:] * cross[:-1].conj()).sum(axis=0))


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "phase_step",
            phase_step,
            bounds=(-np.pi, np.pi),
            transform="fourier",
            window="epoch",
            unit="rad",
            directed=True,
            whole_band=True,
        )
    ]
