"""How long a recording's states last, and how they switch."""

import numpy as np

from core import Feature, Features, Recording, hookimpl
from core.toolkits.states import dynamics_of, state_names

# Each feature's label, unit and meaning. The braces stand for states.
OVERALL = {
    "k": ("number of states", "", "How many states the recording visits."),
    "self_transition": ("chance of staying in a state", "", "From one frame to the next."),
    "mean_dwell": ("mean dwell time", "s", "How long a visit to any state lasts."),
    "switch_rate": ("rate of switching", "1/s", "How often the state changes."),
    "entropy_rate": ("entropy rate", "bits a frame", "How hard the next state is to foretell."),
    "occupancy_max": ("occupancy of the commonest state", "", "Its share of the time."),
    "occupancy_min": ("occupancy of the rarest state", "", "Its share of the time."),
}
BY_STATE = {
    "occupancy": ("occupancy of state {}", "", "Its share of the time, also called coverage."),
    "dwell": ("dwell time of state {}", "s", "How long a visit lasts, also called duration."),
    "transition": (
        "transition from state {} to {}",
        "",
        "The chance that a frame of the first state is followed by one of the second.",
    ),
    "interval": ("interval between visits to state {}", "s", "From one's end to the next's start."),
    "visit_rate": ("rate of visits to state {}", "1/s", "Visits a second, also called occurrence."),
    "transition_excess": (
        "excess of switches from state {} to {}",
        "",
        "Their share of all switches, less the share that the numbers of visits predict.",
    ),
    "explained_variance": ("variance explained by state {}", "", "As a share of all variance."),
    "field_power": ("field power of state {}", "µV", "The mean SD over channels while it holds."),
}


def dynamics(recording: Recording, *, fit: bool = False) -> dict[str, float]:
    """Return summaries of the dynamics, and each state's own where recordings share states.

    Parameters
    ----------
    fit : bool
        Whether shared microstates also give their explained variance and field power.
    """
    states = recording.states
    found, k = dynamics_of(states), states.sizes["state"]
    features: dict[str, float] = {}
    for name, value in ({"k": float(np.sum(found.occupancy > 0))} | found.overall).items():
        label, unit, meaning = OVERALL[name]
        features[Feature(name, label=label, unit=unit, meaning=meaning)] = float(value)
    if states.attrs["scope"] == "recording":
        return features
    own = {"occupancy": found.occupancy, "dwell": found.dwell, "transition": found.transitions}
    if "segment" in states or "trial" in states:  # A mean over trials has too few visits.
        own |= {"interval": found.interval, "visit_rate": found.visit_rate}
        own |= {"transition_excess": found.transition_excess} if k > 2 else {}
    if fit:
        own |= {name: states[name].values for name in BY_STATE if name in states}
    names = state_names(states.attrs, k)
    for name, values in own.items():
        words, unit, meaning = BY_STATE[name]
        for place, value in np.ndenumerate(values):
            if name != "transition_excess" or place[0] != place[1]:
                key = f"{name}_{'-'.join(map(str, place))}"
                label = words.format(*(names[state] for state in place))
                features[Feature(key, label=label, unit=unit, meaning=meaning)] = float(value)
    return features


@hookimpl
def synchrostate_features() -> list[Features]:
    return [Features("dynamics", dynamics, needs=("states",), label="the dynamics of the states")]
