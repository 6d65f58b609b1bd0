"""How long a recording's states last, and how they switch."""

import numpy as np
from numpy.typing import NDArray

from core import Features, Recording, hookimpl


def dynamics(recording: Recording) -> dict[str, float]:
    """Return summaries of the dynamics, and each state's own where recordings share states."""
    from core import measure_dynamics

    states = recording.states
    label, step = _with_gaps(states["label"].to_numpy(), states["time"].to_numpy())
    # Measured in frames and scaled here, since a single frame has no step.
    found = measure_dynamics(label, step=1, n_states=states.sizes["state"])
    visited = found.occupancy[found.occupancy > 0]
    features = {
        "k": len(visited),
        "self_transition": found.self_transition,
        "mean_dwell": found.mean_dwell * step,
        "switch_rate": found.switch_rate / step,
        "entropy_rate": found.entropy_rate,
        "occupancy_max": max(visited, default=np.nan),
        "occupancy_min": min(visited, default=np.nan),
    }
    if states.attrs["scope"] != "recording":
        features |= {f"occupancy_{state}": share for state, share in enumerate(found.occupancy)}
        features |= {f"dwell_{state}": frames * step for state, frames in enumerate(found.dwell)}
        features |= {f"transition_{a}-{b}": p for (a, b), p in np.ndenumerate(found.transitions)}
    return {name: float(value) for name, value in features.items()}


def _with_gaps(
    label: NDArray[np.integer], time: NDArray[np.floating]
) -> tuple[NDArray[np.int64], float]:
    """Return the labels with -1 wherever time jumps, and the seconds between frames."""
    intervals = np.diff(time)
    forward = intervals[intervals > 0]
    if forward.size == 0:
        return label.astype(np.int64), np.nan
    # Frames sit on whole samples, so even steps may differ by one sample: take their mean.
    regular = (intervals > 0) & (intervals < 1.75 * np.median(forward))
    jumps = np.flatnonzero(~regular) + 1
    return np.insert(label.astype(np.int64), jumps, -1), float(intervals[regular].mean())


@hookimpl
def synchrostate_features() -> list[Features]:
    return [Features("dynamics", dynamics, needs=("states",))]
