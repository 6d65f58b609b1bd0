"""A state finder with a model of its own: levels of overall connectivity."""

from collections.abc import Mapping

import numpy as np
from pydantic import PositiveInt

from core import Matrix, StateFinder, States, hookimpl


def strength_levels(frames: Matrix, *, levels: PositiveInt = 3) -> States:
    """Cut the range of the (frame, pair) means into equal parts, the weakest first."""
    strength = frames.mean(axis=1)
    model = {"edges": np.linspace(strength.min(), strength.max(), levels + 1)[1:-1]}
    found = level_of(model, frames)
    return States(found.label, per_frame=found.per_frame, model=model, n_states=levels)


def level_of(model: Mapping[str, np.ndarray], frames: Matrix) -> States:
    """Label any frames by the same edges, as saved states and classifier folds must."""
    strength = frames.mean(axis=1)
    return States(np.digitize(strength, model["edges"]), per_frame={"strength": strength})


@hookimpl
def synchrostate_state_finders() -> list[StateFinder]:
    return [
        StateFinder(
            "strength_levels",
            strength_levels,
            predict=level_of,
            ordered=True,
            provides=("strength",),
            label="levels of mean connectivity",
        )
    ]
