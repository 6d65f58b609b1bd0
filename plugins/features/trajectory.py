"""How far and how fast a recording travels over the connectome manifold, and where it stays."""

from typing import Any

import numpy as np

from core import Feature, Features, Figure, Recording, Run, hookimpl
from core.toolkits.states import by_frame

LENGTH = Feature("length", label="trajectory length", meaning="The way covered on the manifold.")
SPEED = Feature(
    "speed", label="trajectory speed", unit="1/s", meaning="The path's length in one second."
)
AREA = Feature(
    "occupancy_area",
    label="occupancy area",
    meaning="High if the recording stays near the manifold's strongly connected end.",
)
AXES = {
    "length": "Trajectory length",
    "speed": "Speed (length a second)",
    "occupancy_area": "Occupancy area",
    "band_power": "Band power (log10 µV²)",
}
CITATION = (
    "Xing et al. (2019), Altered dynamic electroencephalography connectome phase-space "
    "features of emotion regulation in social anxiety, NeuroImage 186."
)


def trajectory(recording: Recording) -> dict[str, float]:
    """Return the sum of the geodesic steps, that sum a second, and the occupancy curve's area.

    The curve gives the share of frames left of each position, so its area is 1 - mean position.
    """
    states = recording.states
    steps = by_frame(states, "step")[1:]
    taken = ~np.isnan(steps)
    length = steps[taken].sum() if taken.any() else np.nan
    seconds = np.diff(by_frame(states, "time"))[taken].sum()
    return {
        LENGTH: float(length),
        SPEED: float(length / seconds) if seconds else np.nan,
        AREA: float(1 - by_frame(states, "position").mean()),
    }


def trajectories(run: Run) -> Any:
    from core.toolkits.drawing import by_condition
    from core.toolkits.reporting import View

    view = View(run)
    table = view.table("trajectories")
    if has_power := "band_power" in run.features["feature"]:
        power = dict(zip(view.members, run.features.sel(feature="band_power").values, strict=True))
        table["band_power"] = table.set_index(["subject", "group", "condition"]).index.map(power)
    sheet = by_condition(view, table, {name: AXES[name] for name in AXES if name in table})
    control = " Band power is a control: an effect that shows there too may come from power."
    sheet.caption += f" Lengths can be compared only within this run.{control * has_power}"
    return sheet


@hookimpl
def synchrostate_features() -> list[Features]:
    title = "Trajectories by group and condition"
    return [
        Features(
            "trajectory",
            trajectory,
            needs=("states", "position", "step"),
            table="trajectories",
            label="the trajectory over the manifold",
            figures=(Figure("trajectories", trajectories, title=title, section="states"),),
            citation=CITATION,
        )
    ]
