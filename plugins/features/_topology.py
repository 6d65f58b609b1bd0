"""Graph measures that depend only on the order of the weights. Graphs are 0 or 1 matrices."""

from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.sparse import csgraph

from core.toolkits.networks import find_modules

Values = NDArray[np.floating]
Nodes = NDArray[np.integer]

SWAPS_AN_EDGE, LOUVAIN_RUNS = 10, 3
COMPARED = ("clustering", "efficiency", "modularity")


def measure_layout(
    weights: Values, densities: Sequence[float], shuffles: int, seed: int
) -> tuple[dict[str, float], dict[str, Values]]:
    """Return the measures of the whole graph and of each node; NaN if there is no layout."""
    rng, nodes = np.random.default_rng(seed), len(weights)
    # In a random order first, or ties would favour the channels that come first.
    pairs = rng.permutation(np.transpose(np.triu_indices(nodes, 1)))
    values = weights[tuple(pairs.T)]
    pairs = pairs[np.argsort(-values, kind="stable")]
    graphs = np.zeros((len(densities), 1 + shuffles, nodes, nodes), np.float32)
    for own, density in zip(graphs, densities, strict=True):
        edges = pairs[: max(round(density * len(pairs)), 1)]
        own[:, edges[:, 0], edges[:, 1]] = own[:, edges[:, 1], edges[:, 0]] = 1
        for graph in own[1:]:
            draws = rng.integers(2 * len(edges), size=(SWAPS_AN_EDGE * len(edges), 2))
            rewire(graph, edges.copy(), draws)
    clustering = _clustering(graphs)
    modularity = [
        [find_modules(graph.astype(float), seed, LOUVAIN_RUNS)[1] for graph in own]
        for own in graphs
    ]
    measures = np.stack([clustering.mean(axis=-1), _efficiency(graphs), modularity]).mean(axis=1)
    real, chance = measures[:, 0], measures[:, 1:].mean(axis=1)
    relative = real / np.where(chance > 0, chance, np.nan)
    whole = dict(zip(COMPARED, real, strict=True))
    whole |= {f"relative_{name}": each for name, each in zip(COMPARED, relative, strict=True)}
    whole |= {"small_worldness": relative[0] * relative[1], **_tree(pairs, nodes)}
    degree = graphs[:, 0].sum(axis=-1, dtype=float).mean(axis=0) / (nodes - 1)
    by_node = {"degree": degree, "clustering": clustering[:, 0].mean(axis=0)}
    if not np.ptp(values) > 0:
        return dict.fromkeys(whole, np.nan), dict.fromkeys(by_node, np.full(nodes, np.nan))
    return whole, by_node


@njit(nogil=True, cache=True)
def rewire(graph: Values, edges: Nodes, draws: Nodes) -> None:
    """Swap the ends of pairs of edges, which keeps every degree (Maslov and Sneppen)."""
    for first, second in draws:
        i, j, turn = first // 2, second // 2, second % 2
        a, b, c, d = edges[i, 0], edges[i, 1], edges[j, turn], edges[j, 1 - turn]
        if a != d and b != c and not graph[a, d] and not graph[c, b]:
            graph[a, b] = graph[b, a] = graph[c, d] = graph[d, c] = 0
            graph[a, d] = graph[d, a] = graph[c, b] = graph[b, c] = 1
            edges[i, 1], edges[j, 1 - turn] = d, b


def _clustering(graphs: Values) -> Values:
    degree = graphs.sum(axis=-1, dtype=float)
    return (graphs @ graphs * graphs).sum(axis=-1) / np.maximum(degree * (degree - 1), 1)


def _efficiency(graphs: Values) -> Values:
    """Search outwards from all nodes of all graphs at once. Pairs that no path joins add 0."""
    nodes = graphs.shape[-1]
    total, steps = np.zeros(graphs.shape[:-2]), 1
    reached, front = np.eye(nodes, dtype=bool), graphs > 0
    while front.any():
        total += front.sum(axis=(-2, -1)) / steps
        reached, steps = reached | front, steps + 1
        front = (front.astype(np.float32) @ graphs > 0) & ~reached
    return total / (nodes * (nodes - 1))


def _tree(pairs: Nodes, nodes: int) -> dict[str, float]:
    """Describe the tree that joins all nodes by the strongest edges; `pairs` begins with those."""
    ranks = np.zeros((nodes, nodes))
    ranks[tuple(pairs.T)] = np.arange(1, len(pairs) + 1)
    tree = csgraph.minimum_spanning_tree(ranks)
    steps = csgraph.shortest_path(tree, directed=False, unweighted=True)
    return {
        "tree_leaves": np.sum((steps == 1).sum(axis=1) == 1) / (nodes - 1),
        "tree_diameter": steps.max() / (nodes - 1),
    }
