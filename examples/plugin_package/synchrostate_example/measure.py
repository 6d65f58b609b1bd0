"""A measure: how often two channels are nearly in phase."""

from typing import Annotated

import numpy as np
from pydantic import Field

from core import Coefficients, Matrix, Measure, hookimpl


def in_phase(z: Coefficients, *, degrees: Annotated[float, Field(gt=0, le=180)] = 45) -> Matrix:
    """Return the share of observations within `degrees`; (observation, channel) -> (ch, ch)."""
    cross = z[:, :, None] * z[:, None, :].conj()
    return (np.abs(np.angle(cross, deg=True)) <= degrees).mean(axis=0)


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [Measure("in_phase", in_phase, bounds=(0, 1), transform="fourier", window="sliding")]
