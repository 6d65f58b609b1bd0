"""How long a recording's states last, and how they switch."""

import numpy as np

from core import Features, Recording, hookimpl
from core.model.states import Labels


def dynamics(recording: Recording) -> dict[str, float]:
    """Return summaries of the dynamics, and each state's own where recordings share states."""
    from core import measure_dynamics

    states = recording.states
    labels, k = Labels.of(states), states.sizes["state"]
    found = measure_dynamics(labels.label, step=labels.step, n_states=k, segment=labels.segment)
    features = {"k": float(np.count_nonzero(found.occupancy > 0)), **found.overall}
    if states.attrs["scope"] != "recording":
        own = {"occupancy": found.occupancy, "dwell": found.dwell, "transition": found.transitions}
        if labels.segment is not None:  # A mean over trials holds too few visits for these.
            own |= {"interval": found.interval, "visit_rate": found.visit_rate}
            own |= {"transition_excess": found.transition_excess} if k > 2 else {}
        for name, values in own.items():
            for place, value in np.ndenumerate(values):
                if name != "transition_excess" or place[0] != place[1]:
                    features[f"{name}_{'-'.join(map(str, place))}"] = value
    return {name: float(value) for name, value in features.items()}


@hookimpl
def synchrostate_features() -> list[Features]:
    return [Features("dynamics", dynamics, needs=("states",), label="the dynamics of the states")]
