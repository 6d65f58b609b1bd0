"""How far and how fast a recording travels over the connectome manifold, and where it stays."""

from typing import TYPE_CHECKING, Any

import numpy as np

from core import Features, Figure, Recording, hookimpl
from core.toolkits.states import by_frame

if TYPE_CHECKING:
    from core import Run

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
        "length": float(length),
        "speed": float(length / seconds) if seconds else np.nan,
        "occupancy_area": float(1 - by_frame(states, "position").mean()),
    }


def trajectories(run: "Run") -> Any:
    from core.report.figures.panels import BOXES, by_condition
    from core.report.view import View

    view = View(run)
    table, features = view.table("trajectories"), view.table("features").set_index("subject")
    if has_power := features.columns.str.startswith("band_power__").any():
        cells = zip(table["subject"], "band_power__" + table["condition"], strict=True)
        table["band_power"] = [features.at[cell] for cell in cells]
    sheet, _ = by_condition(view, table, {name: AXES[name] for name in AXES if name in table})
    control = " Band power is a control: an effect that shows there too may come from power."
    sheet.caption = (
        f"{BOXES.format('recording')} Lengths can be compared only within this run."
        f"{control if has_power else ''}"
    )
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
