"""Networks as networkx graphs."""

from collections.abc import Sequence
from itertools import combinations

import networkx as nx
import numpy as np
from numpy.typing import NDArray


def as_graph(matrix: NDArray[np.floating], channels: Sequence[str]) -> nx.Graph:
    """Return a graph with a node for each channel, and a weighted edge for each pair."""
    graph = nx.Graph()
    graph.add_nodes_from(channels)
    weights = matrix[np.triu_indices(len(channels), 1)].tolist()
    pairs = combinations(channels, 2)
    graph.add_weighted_edges_from((*pair, w) for pair, w in zip(pairs, weights, strict=True))
    return graph
