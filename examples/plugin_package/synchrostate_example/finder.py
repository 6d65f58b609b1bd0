"""A state finder: levels of overall connectivity."""

import numpy as np
from pydantic import PositiveInt

from core import Matrix, StateFinder, States, hookimpl


def strength_levels(frames: Matrix, *, levels: PositiveInt = 3) -> States:
    """Cut the range of the (frame, pair) means into equal parts, the weakest first."""
    strength = frames.mean(axis=1)
    edges = np.linspace(strength.min(), strength.max(), levels + 1)[1:-1]
    return States(np.digitize(strength, edges), per_frame={"strength": strength})


@hookimpl
def synchrostate_state_finders() -> list[StateFinder]:
    return [StateFinder("strength_levels", strength_levels, ordered=True, provides=("strength",))]
