"""A run's arrays in other libraries' forms: one dataset for a store, and networkx graphs."""

from collections.abc import Mapping, Sequence
from itertools import combinations, permutations
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

if TYPE_CHECKING:
    import networkx as nx


def stack_recordings(parts: Mapping[tuple[str, str], xr.Dataset]) -> xr.Dataset:
    """Return the datasets over `subject` and `condition`, padded to the union of their axes."""
    shaped = {owner: _by_trial(part) for owner, part in parts.items()}
    first = next(iter(shaped.values()))
    fill = {
        name: -1 if each.dtype.kind == "i" else np.nan
        for name, each in first.variables.items()
        if name not in first.dims
    }

    def joined(items: list[xr.Dataset], dim: str) -> xr.Dataset:
        return xr.concat(
            items,
            dim,
            data_vars="all",
            coords="minimal",
            compat="override",
            fill_value=fill,
            join="outer",
            combine_attrs="drop_conflicts",
        )

    by_subject: dict[str, list[xr.Dataset]] = {}
    for (subject, condition), part in shaped.items():
        by_subject.setdefault(subject, []).append(part.expand_dims(condition=[condition]))
    subjects = [
        joined(own, "condition").expand_dims(subject=[name]) for name, own in by_subject.items()
    ]
    return joined(subjects, "subject")


def _by_trial(part: xr.Dataset) -> xr.Dataset:
    """Give trials that lie end to end an axis of their own, since their times repeat."""
    if "segment" not in part.coords:
        return part
    if part.indexes["time"].is_unique:
        return part.reset_coords("segment")
    segment = part["segment"].to_numpy()
    flat = part.drop_vars("segment")
    trials = [
        flat.isel(time=np.flatnonzero(segment == each)).assign_coords(trial=each)
        for each in np.unique(segment)
    ]
    timed = [name for name, each in flat.items() if "time" in each.dims]
    return xr.concat(trials, "trial", data_vars=timed, coords="minimal", compat="override")


def as_graph(matrix: NDArray[np.floating], channels: Sequence[str]) -> "nx.Graph":
    """Return a graph with a weighted edge for each pair; a directed one if the matrix is."""
    import networkx as nx

    graph = nx.Graph() if np.array_equal(matrix, matrix.T, equal_nan=True) else nx.DiGraph()
    graph.add_nodes_from(channels)
    pairs = (permutations if graph.is_directed() else combinations)(range(len(channels)), 2)
    weights = matrix.tolist()
    graph.add_weighted_edges_from((channels[a], channels[b], weights[a][b]) for a, b in pairs)
    return graph
