"""How far and how fast a recording travels over the connectome manifold, and where it stays."""

import numpy as np

from core import Features, Recording, hookimpl

CITATION = (
    "Xing et al. (2019), Altered dynamic electroencephalography connectome phase-space "
    "features of emotion regulation in social anxiety, NeuroImage 186."
)


def trajectory(recording: Recording) -> dict[str, float]:
    """Return the sum of the geodesic steps, that sum a second, and the occupancy curve's area.

    The curve gives the share of frames left of each position, so its area is 1 - mean position.
    """
    states = recording.states
    steps = states["step"].to_numpy()[1:]
    taken = ~np.isnan(steps)
    length = steps[taken].sum() if taken.any() else np.nan
    seconds = np.diff(states["time"].to_numpy())[taken].sum()
    return {
        "length": float(length),
        "speed": float(length / seconds) if seconds else np.nan,
        "occupancy_area": float(1 - states["position"].to_numpy().mean()),
    }


@hookimpl
def synchrostate_features() -> list[Features]:
    return [
        Features(
            "trajectory",
            trajectory,
            needs=("states", "position", "step"),
            table="trajectories",
            citation=CITATION,
        )
    ]
