"""How long a recording's states last, and how they switch."""

import numpy as np

from core import Features, Recording, hookimpl
from core.toolkits.states import dynamics_of


def dynamics(recording: Recording) -> dict[str, float]:
    """Return summaries of the dynamics, and each state's own where recordings share states."""
    states = recording.states
    found, k = dynamics_of(states), states.sizes["state"]
    features = {"k": float(np.count_nonzero(found.occupancy > 0)), **found.overall}
    if states.attrs["scope"] != "recording":
        own = {"occupancy": found.occupancy, "dwell": found.dwell, "transition": found.transitions}
        if "segment" in states or "trial" in states:  # A mean over trials has too few visits.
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
