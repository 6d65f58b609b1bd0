"""Networks as networkx graphs."""

from collections.abc import Sequence
from itertools import combinations, permutations

import networkx as nx
import numpy as np
from numpy.typing import NDArray


def as_graph(matrix: NDArray[np.floating], channels: Sequence[str]) -> nx.Graph:
    """Return a graph with a weighted edge for each pair; a directed one if the matrix is."""
    graph = nx.Graph() if np.array_equal(matrix, matrix.T, equal_nan=True) else nx.DiGraph()
    graph.add_nodes_from(channels)
    pairs = (permutations if graph.is_directed() else combinations)(range(len(channels)), 2)
    weights = matrix.tolist()
    graph.add_weighted_edges_from((channels[a], channels[b], weights[a][b]) for a, b in pairs)
    return graph
