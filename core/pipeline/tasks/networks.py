"""Measure each state's network: in one recording, or on average over a group."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from core.contract.choice import Choice
from core.contract.records import Measure
from core.pipeline.tasks.trials import GROUP, Trials
from core.storage.cache import Entry
from core.transforms.settings import Band, Framing

EXTREMES = ("max", "min")


@dataclass(frozen=True)
class NetworkMethod:
    measure: Choice[Measure]
    transform: Literal["morlet", "fourier"]
    band: Band
    framing: Framing


def networks(folder: Path, trials: Trials, states: Entry, network: NetworkMethod) -> dict[str, Any]:
    _store(folder, _measure(trials, states, network), network)
    return {}


def group_networks(
    folder: Path, members: list[Trials], states: Entry, network: NetworkMethod, seed: int
) -> dict[str, Any]:
    """Average the subjects' networks over the group's states, and describe the max and min."""
    import networkx as nx

    from core.analysis.graph import measure_graph
    from core.storage.graphs import as_graph

    total = sum(_measure(trials, states, network).astype(np.float64) for trials in members)
    mean = np.asarray(total / len(members), np.float32)
    _store(folder, mean, network)
    measures: dict[str, float] = {}
    for extreme in EXTREMES:
        matrix = mean[states.result["attrs"][f"{extreme}_state"]]
        graph = as_graph(matrix, members[0].layout.channels)
        nx.write_graphml_xml(graph, folder / f"{extreme}.graphml", prettyprint=False)
        if np.isfinite(matrix).all():
            described = measure_graph(np.maximum(matrix, 0), seed=seed)
            measures |= {f"{extreme}_{name}": value for name, value in described.items()}
    return measures


def _measure(trials: Trials, states: Entry, method: NetworkMethod) -> NDArray[np.float32]:
    from core.analysis.networks import state_networks
    from core.storage.arrays import read_array

    return state_networks(
        trials.load(),
        trials.layout.sfreq,
        method.band,
        method.measure.load(),
        method.transform,
        method.framing,
        read_array(states.folder / GROUP / "label"),
        states.result["k"],
    )


def _store(folder: Path, matrices: NDArray[np.float32], method: NetworkMethod) -> None:
    from core.analysis.variables import STATE_MATRIX_DIMS
    from core.storage.arrays import write_array

    attrs = {"measure": method.measure.name}
    write_array(folder / GROUP / "network", (STATE_MATRIX_DIMS, matrices, attrs))
