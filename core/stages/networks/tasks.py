"""Measure each state's network: in one recording, or on average over a group."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Choice
from core.contract.records.features import Features
from core.contract.records.transform import Transform
from core.engine.cache import Entry
from core.io.run.arrays import write_array
from core.model.segments import GROUP, Segments
from core.model.states import Labels
from core.model.variables import variable
from core.stages.connectivity.group import PHASES, as_source
from core.stages.connectivity.method import FrameMethod
from core.stages.connectivity.shared import shared_source
from core.stages.features.describing import describe_recording
from core.stages.features.tasks import StoredRecording
from core.stages.networks.measuring import pool_networks, split_by_state, state_networks
from core.stages.networks.within import label_samples, segment_networks
from core.stages.states.stored import read_labels
from core.transforms.applying import BandTransform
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

    from core.io.run.graphs import as_graph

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
    group = StoredRecording(layout, network.band.edges, None, None, states, stored)
    described = (describe_recording(group, each.load(), seed) for each in features)
    return {name: value for numbers in described for name, value in numbers.items()}


def _measure(trials: Segments, states: Entry, method: NetworkMethod) -> NDArray[np.float32]:
    network, layout, n_states = method.load(), trials.layout, states.result["k"]
    labels = read_labels(states)
    if labels.segment is not None:
        segments, width = list(trials.each()), _width(labels, states, method, layout.sfreq)
        by_sample = label_samples(segments, layout.sfreq, labels, width)
        return segment_networks(segments, layout.sfreq, network, by_sample, n_states)
    transform = BandTransform(method.frames_transform.load(), method.band, layout.sfreq)
    _, frames = lay_out(layout.samples, transform, method.framing)
    source = shared_source(trials, method.transform, method.band)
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
    network, (samples, freqs, channels) = method.load(), phases.shape
    _, frames = lay_out(samples, network.transform_at(sfreq), method.framing)
    label = np.asarray(read_labels(states).label, np.intp)
    parts = split_by_state(network.measure, as_source(phases), freqs, frames.usable, frames, label)
    return pool_networks(network.measure, parts, states.result["k"], channels)


def _store(folder: Path, matrices: NDArray[np.float32], method: NetworkMethod) -> None:
    measure = method.measure.plugin
    stored = variable("network", matrices, measure=measure.name, directed=measure.directed)
    write_array(folder / GROUP / "network", stored)
