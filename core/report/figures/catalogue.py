"""Every built-in figure, and what a run must have for it to be drawn."""

from collections.abc import Callable
from dataclasses import dataclass

from core.report.figures import (
    classification,
    cohort,
    edges,
    manifold,
    networks,
    recording,
    states,
)
from core.report.figures.sheet import Sheet, house_style, stamp_simulated
from core.report.stores import Stores
from core.report.wording import ALPHA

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


def _tested(view: Stores, stage: str) -> bool:
    return bool(view.summary[stage] and view.summary[stage]["tests"])


NEEDS: dict[str, Need] = {
    "head": lambda view: view.head,
    "states": lambda view: view.scope,
    "frames": lambda view: view.scope and len(view.first["time"]) > 1,
    "cost": lambda view: len(view.first["cost"]) > 1,
    "surrogates": lambda view: (view.summary["states"]["surrogate"] or {}).get("tested"),
    "group states": lambda view: view.scope != "cohort" and view.group_states,
    "no group states": lambda view: view.scope == "cohort" or not view.group_states,
    "common states": lambda view: view.scope == "cohort" or view.group_states,
    "network": lambda view: "network" in view.first,
    "group networks": lambda view: any("network" in each for each in view.group_states.values()),
    "one frame": lambda view: view.has_one_frame,
    "manifold": lambda view: view.has_manifold,
    "one manifold": lambda view: view.scope == "cohort" and view.has_manifold,
    "trajectories": lambda view: "trajectories" in view.run.tables and view.has_manifold,
    "tests": lambda view: _tested(view, "statistics"),
    "edge tests": lambda view: len(edges.edge_tests(view)),
    "lobe differences": lambda view: (
        len(view.lobes) > 1 and (edges.edge_tests(view)["p"] < ALPHA).any()
    ),
    "correlations": lambda view: _tested(view, "correlations"),
    "classifier": lambda view: view.classification,
    "shuffles": lambda view: view.classification["nested"]["null"],
}

_CHARTS: dict[str, list[tuple[Callable[[Stores], Sheet], str, str]]] = {
    "quality": [(cohort.trials, "Trials", "")],
    "states": [
        (states.surrogate_test, "Are the patterns locked to the stimulus?", "states, surrogates"),
        (states.cost_curves, "Cost curves", "states, cost"),
        (states.dynamics, "Dynamics of the states", "frames"),
        (states.switching, "Switching over time", "frames, group states"),
        (states.sequences, "Switching in every recording", "frames, no group states"),
        (states.transitions, "Transitions", "frames, common states"),
    ],
    "networks": [
        (networks.head_maps, "Head maps", "head, states, common states"),
        (networks.networks, "The groups' networks", "head, group networks"),
        (networks.mean_connectivity, "Mean connectivity", "one frame"),
    ],
    "manifold": [
        (manifold.manifold_tree, "The tree", "one manifold"),
        (manifold.isomap, "Isomap", "one manifold"),
        (manifold.sections, "Sections of the main chain", "one manifold"),
        (manifold.occupancy_curves, "Occupancy curves", "manifold"),
        (cohort.trajectories, "Trajectories by group and condition", "trajectories"),
    ],
    "recording": [
        (recording.recording_states, "States of one recording", "states"),
        (recording.recording_networks, "Networks of one recording", "head, states, network"),
        (recording.recording_path, "Path of one recording", "manifold"),
    ],
    "statistics": [
        (cohort.effect_sizes, "Effect sizes", "tests"),
        (cohort.group_differences, "The largest differences", "tests"),
        (edges.edge_differences, "Pairs that differ", "head, tests, edge tests"),
        (edges.edges_by_lobe, "Pairs that differ, by lobe", "head, tests, lobe differences"),
        (cohort.feature_roc, "ROC curves of single features", "tests"),
        (cohort.correlations, "Correlations with scores", "correlations"),
    ],
    "classification": [
        (classification.permutation_test, "Accuracy against chance", "classifier, shuffles"),
        (classification.roc, "ROC curve and confusion matrix", "classifier"),
        (classification.feature_ranking, "Feature ranking", "classifier"),
        (classification.published_accuracy, "The published protocol", "classifier"),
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
