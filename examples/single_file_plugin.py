"""A measure in one file, for trying an idea. Nothing needs to be installed:

synchrostate +experiment=asd_gamma plugins=[examples/single_file_plugin.py] network=mean_cosine
"""

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl


def mean_cosine(z: Coefficients) -> Matrix:
    """Return (1 + mean cos(phi_a - phi_b)) / 2; (observation, channel) -> (channel, channel)."""
    phasors = np.exp(1j * np.angle(z))
    return (1 + (phasors.T @ phasors.conj()).real / len(z)) / 2


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [Measure("mean_cosine", mean_cosine, bounds=(0, 1))]
