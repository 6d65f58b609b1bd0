"""The layout of a recording's whole network, apart from how strong it is."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveInt

from core import Feature, Features, Recording, hookimpl, warn

Density = Annotated[float, Field(gt=0, lt=1)]

SHUFFLED = "Over 1 if more than in shuffled networks with the same degrees."
# Each measure's label and meaning.
OF_GRAPH = {
    "mean_connectivity": ("mean connectivity", "The mean over all pairs of channels."),
    "clustering": ("clustering", "How often the strongest edges close a triangle."),
    "efficiency": ("efficiency", "The mean of 1 over the steps between two channels."),
    "modularity": ("modularity", "How clearly the strongest edges fall into modules."),
    "relative_clustering": ("relative clustering", SHUFFLED),
    "relative_efficiency": ("relative efficiency", SHUFFLED),
    "relative_modularity": ("relative modularity", SHUFFLED),
    "small_worldness": ("small-worldness", "Relative clustering times relative efficiency."),
    "tree_leaves": ("leaf fraction of the spanning tree", "1 for a star, and near 0 for a chain."),
    "tree_diameter": (
        "diameter of the spanning tree",
        "Its longest path, as a share of its edges.",
    ),
}
OF_NODE = {
    "strength": "Its mean connectivity to the other channels.",
    "degree": "The share of the other channels to which it has one of the strongest edges.",
    "clustering": "How often its neighbours by the strongest edges are joined to each other.",
}
LEAST_NODES = 5


def topology(
    recording: Recording,
    *,
    seed: int,
    densities: Annotated[list[Density], Field(min_length=1)] = (0.2, 0.3, 0.4),  # type: ignore[assignment]
    shuffles: PositiveInt = 10,
    by_node: bool = True,
) -> dict[str, float]:
    """Return graph measures of the mean connectivity, for the whole graph and for each node.

    Parameters
    ----------
    recording : Recording
        Its connectivity is averaged over the band and over time.
    seed : int
        Seeds the shuffles and the search for modules.
    densities : list of float
        The shares of the edges that are kept. Each measure is the mean over these graphs.
    shuffles : int
        How many shuffled networks each graph is compared with.
    by_node : bool
        Whether each node's strength, degree and clustering are given.

    Returns
    -------
    dict
        Only `mean_connectivity` and the strengths change when all weights are scaled.
    """
    from ._topology import measure_layout

    connectivity = recording.connectivity
    weights = connectivity.mean(("freq", "time"), dtype=float, skipna=False).values
    channels = connectivity["channel_a"].values.tolist()
    strength = weights.mean(axis=1, where=~np.eye(len(weights), dtype=bool))
    of_graph, of_node = {"mean_connectivity": strength.mean()}, {"strength": strength}
    if connectivity.attrs.get("directed") or len(channels) < LEAST_NODES:
        warn(
            f"Topology needs an undirected measure and {LEAST_NODES} channels, so it gives only "
            "the mean connectivity and each channel's strength."
        )
    else:
        whole, nodes = measure_layout(weights, densities, shuffles, seed)
        of_graph, of_node = of_graph | whole, of_node | nodes
    features: dict[str, float] = {}
    for name, value in of_graph.items():
        label, meaning = OF_GRAPH[name]
        features[Feature(name, label=label, meaning=meaning)] = float(value)
    for name, values in of_node.items() if by_node else ():
        for channel, value in zip(channels, values, strict=True):
            key, label = f"{name}_{channel}", f"{name} of {channel}"
            node = Feature(key, label=label, meaning=OF_NODE[name], family="nodes", channel=channel)
            features[node] = float(value)
    return features


def _methods(run: Any) -> str:
    from core.toolkits.reporting import joined

    chosen = run.config["features"]["topology"]
    return (
        "Graph measures were averaged over binary networks of the strongest "
        f"{joined(f'{100 * each:g}' for each in chosen['densities'])} % of the edges, and "
        f"divided by their mean in {chosen['shuffles']} networks that were rewired with the same "
        "degrees. Leaf fraction and diameter were those of the maximum spanning tree."
    )


@hookimpl
def synchrostate_features() -> list[Features]:
    return [
        Features(
            "topology",
            topology,
            needs=("connectivity",),
            label="the network's topology",
            methods=_methods,
            citation="Rubinov and Sporns (2010), Complex network measures of brain connectivity: "
            "uses and interpretations, NeuroImage 52(3).",
        )
    ]
