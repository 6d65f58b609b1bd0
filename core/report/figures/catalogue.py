"""Every built-in figure, and what a run must have for it to be drawn."""

from collections.abc import Callable
from dataclasses import dataclass

from core.report.figures import (
    cohort,
    networks,
    recording,
    states,
)
from core.report.figures.sheet import Sheet, house_style, stamp_simulated
from core.report.stores import Stores

Need = Callable[[Stores], object]


@dataclass(frozen=True)
class Chart:
    """Its name is that of its function. `needs` are tried in order."""

    part: str
    draw: Callable[[Stores], Sheet]
    title: str
    needs: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.draw.__name__

    def make(self, view: Stores) -> Sheet:
        with house_style():
            sheet = self.draw(view)
            if view.summary["simulated"]:
                stamp_simulated(sheet)
        return sheet


NEEDS: dict[str, Need] = {
    "head": lambda view: view.head,
    "states": lambda view: view.scope,
    "frames": lambda view: view.scope and len(view.first.labels.time) > 1,
    "cost": lambda view: len(view.first["cost"]) > 1,
    "surrogates": lambda view: (view.summary["states"]["surrogate"] or {}).get("tested"),
    "group states": lambda view: view.scope != "cohort" and view.group_states,
    "no group states": lambda view: view.scope == "cohort" or not view.group_states,
    "common states": lambda view: view.scope == "cohort" or view.group_states,
    "centroid": lambda view: "centroid" in view.first,
    "network": lambda view: "network" in view.first,
    "group networks": lambda view: any("network" in each for each in view.group_states.values()),
    "one frame": lambda view: view.has_one_frame,
    "directed": lambda view: view.is_directed,
}

_CHARTS: dict[str, list[tuple[Callable[[Stores], Sheet], str, str]]] = {
    "quality": [(cohort.trials, "Data kept and rejected", "")],
    "states": [
        (states.surrogate_test, "Are the patterns locked to the stimulus?", "states, surrogates"),
        (states.cost_curves, "Cost curves", "states, cost"),
        (states.dynamics, "Dynamics of the states", "frames"),
        (states.switching, "Switching over time", "frames, group states"),
        (states.sequences, "Switching in every recording", "frames, no group states"),
        (states.transitions, "Transitions", "frames, common states"),
    ],
    "networks": [
        (networks.head_maps, "Head maps", "head, states, common states, centroid"),
        (networks.networks, "The groups' networks", "head, group networks"),
        (networks.mean_connectivity, "Mean connectivity", "one frame"),
        (networks.directions, "Which channel leads", "head, directed"),
    ],
    "recording": [
        (recording.recording_states, "States of one recording", "states"),
        (recording.recording_networks, "Networks of one recording", "head, states, network"),
    ],
}
CHARTS = [
    Chart(part, draw, title, tuple(filter(None, needs.split(", "))))
    for part, charts in _CHARTS.items()
    for draw, title, needs in charts
]


def charts_of(view: Stores, part: str | None = None) -> list[Chart]:
    """Return the figures that the run allows, of one part or of all."""
    return [
        chart
        for chart in CHARTS
        if part in (None, chart.part) and all(NEEDS[need](view) for need in chart.needs)
    ]
