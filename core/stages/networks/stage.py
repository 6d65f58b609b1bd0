"""The networks stage: each state's network in a recording, or on average over a group."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Choice
from core.contract.records.features import Features
from core.contract.records.transform import Transform
from core.engine.cache import Entry
from core.errors import SynchrostateError
from core.io.run.arrays import write_array
from core.io.run.names import safe_name
from core.model.segments import GROUP, Segments
from core.model.states import Labels
from core.model.variables import variable
from core.plan import Plan
from core.stages.cohort import Cell, Member
from core.stages.connectivity.coefficients import PHASES, as_source, shared_source
from core.stages.connectivity.method import FrameMethod, chosen_framing, chosen_transform
from core.stages.features.describing import StoredRecording, describe_recording
from core.stages.networks.measuring import (
    by_state,
    label_samples,
    pool_networks,
    segment_networks,
    state_networks,
)
from core.stages.stage import Context, Stage, Work
from core.stages.states.stored import read_labels
from core.transforms.applying import BandTransform, edge_seconds
from core.transforms.frames import lay_out

EXTREMES = ("max", "min")


@dataclass(frozen=True)
class NetworkMethod(FrameMethod):
    """The network's measure and transform, with the framing and the transform of the frames."""

    frames_transform: Choice[Transform]


def networks(
    folder: Path, trials: Segments, states: Entry, network: NetworkMethod
) -> dict[str, Any]:
    _store(folder, _measure(trials, states, network), network)
    return {}


def group_networks(
    folder: Path,
    members: list[Segments],
    phases: Entry | None,
    states: Entry,
    network: NetworkMethod,
    features: list[Choice[Features]],
    seed: int,
) -> dict[str, Any]:
    """Average the subjects' networks over the group's states, and describe them by `features`.

    If the states came from the group's mean `phases`, so do the networks.
    """
    import networkx as nx

    from core.io.run.datasets import as_graph

    layout = members[0].layout
    if phases:
        matrices = _of_phases(np.load(phases.folder / PHASES), layout.sfreq, states, network)
    else:
        total = sum(_measure(trials, states, network).astype(np.float64) for trials in members)
        matrices = np.asarray(total / len(members), np.float32)
    _store(folder, matrices, network)
    for extreme in EXTREMES:
        graph = as_graph(matrices[states.result["attrs"][f"{extreme}_state"]], layout.channels)
        nx.write_graphml_xml(graph, folder / f"{extreme}.graphml", prettyprint=False)
    stored = replace(states, folder=folder)
    group = StoredRecording(layout, network.band.edges, found=states, networks=stored)
    described = (describe_recording(group, each.load(), seed) for each in features)
    return {name: value for numbers in described for name, value in numbers.items()}


def _measure(trials: Segments, states: Entry, method: NetworkMethod) -> NDArray[np.float32]:
    layout, n_states = trials.layout, states.result["k"]
    network, labels = method.load(layout.components), read_labels(states)
    trials = trials.rows(network.components)
    if labels.segment is not None:
        segments, width = list(trials.each()), _width(labels, states, method, layout.sfreq)
        by_sample = label_samples(segments, layout.sfreq, labels, width)
        return segment_networks(segments, layout.sfreq, network, by_sample, n_states)
    transform = BandTransform(method.frames_transform.load(), method.band, layout.sfreq)
    _, (frames,), _ = lay_out([layout.samples], transform, method.framing)
    source = shared_source(trials, network.transform_at(layout.sfreq))
    return state_networks(
        trials.load(), layout.sfreq, network, frames, labels.label, n_states, source
    )


def _width(labels: Labels, states: Entry, method: NetworkMethod, sfreq: float) -> float:
    """Return the seconds of signal that each label stands for."""
    if states.result.get("reads") == "signals" or method.framing.window == "instant":
        return float(np.fmax(labels.step, 1 / sfreq))
    return method.framing.width if method.framing.window == "sliding" else np.inf


def _of_phases(
    phases: NDArray[np.float32], sfreq: float, states: Entry, method: NetworkMethod
) -> NDArray[np.float32]:
    network, (samples, _, channels) = method.load(), phases.shape
    freqs, (frames,), _ = lay_out([samples], network.transform_at(sfreq), method.framing)
    measure, label = network.measure_at(sfreq, freqs), read_labels(states).label
    parts = by_state(measure, as_source(phases), frames.usable, frames, label)
    return pool_networks(measure, parts, states.result["k"], channels)


def _store(folder: Path, matrices: NDArray[np.float32], method: NetworkMethod) -> None:
    measure = method.measure.plugin
    stored = variable("network", matrices, measure=measure.name, directed=measure.directed)
    write_array(folder / GROUP / "network", stored)


def _of_recording(context: Context, member: Member) -> Work | None:
    if not context.plan.network:
        return None
    return networks, {
        "trials": context.segments[member],
        "states": context.jobs["states"][member],
        "network": _method(context.plan),
    }


def _of_group(context: Context, cell: Cell) -> Work | None:
    if not (context.plan.network and context.jobs["group_states"]):
        return None
    method = _method(context.plan)
    same = method.transform == method.frames_transform
    return group_networks, {
        "phases": context.jobs["group_connectivity"].get(cell) if same else None,
        "members": [context.segments[member] for member in context.cohort.cells()[cell]],
        "states": context.jobs["group_states"][cell],
        "network": method,
        "features": _describing_groups(context.plan),
        "seed": context.plan.settings.seed,
    }


def _method(plan: Plan) -> NetworkMethod:
    assert plan.network
    of_frames = plan.settings.connectivity.transform
    transform = chosen_transform(plan, plan.settings.network.transform or of_frames)
    return NetworkMethod(
        plan.network, transform, plan.band, chosen_framing(plan), chosen_transform(plan, of_frames)
    )


def _describing_groups(plan: Plan) -> list[Choice[Features]]:
    directed = plan.network and plan.network.plugin.directed
    return [
        plan.choose(Features, name, plan.settings.features.get(name), f"features.{name}")
        for name, each in plan.registry.all(Features).items()
        if each.describes_groups and not (directed and each.undirected)
    ]


def _check(plan: Plan) -> None:
    if not plan.network:
        return
    edge_seconds(_method(plan).transform.load(), plan.band)  # This checks its parameters.
    for features in plan.features if plan.network.plugin.directed else ():
        if features.plugin.undirected:
            raise SynchrostateError(
                f"features={features.name} is defined for undirected networks, and "
                f"network={plan.network.name} is directed. Choose another network, or other "
                "features."
            )


def _graph_files(cell: Cell, entry: Entry) -> dict[str, str]:
    group, condition = map(safe_name, cell)
    names = [path.name for path in entry.folder.glob("*.graphml")]
    return {name: f"networks/{group}/{condition}_{name}" for name in names}


STAGES = (
    Stage("networks", "recording", _of_recording, needs=("states",), check=_check, store="states"),
    Stage(
        "group_networks",
        "cell",
        _of_group,
        needs=("group_connectivity", "group_states"),
        store="group_states",
        files=_graph_files,
    ),
)
