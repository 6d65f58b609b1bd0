"""The minimum spanning tree, broken into a main chain and side chains, and laid out."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .graph import NeighborGraph
from .kernels import Doubles, Indices

END_SHARE = 0.2


@dataclass(frozen=True)
class SpanningTree:
    """A tree rooted at the left end of its main chain.

    `order` lists parents before their children. `position` is where a node's branch meets the
    main chain, as a share of the chain's `length`.
    """

    order: Indices
    parent: Indices
    level: Indices
    position: Doubles
    length: float


def build_tree(graph: NeighborGraph, strength: Doubles) -> SpanningTree:
    """Return the graph's tree, with the end of the higher mean `strength` on the left."""
    edges = csgraph.minimum_spanning_tree(sparse.triu(graph.lengths, format="csr"))
    end = int(csgraph.dijkstra(edges, directed=False, indices=0).argmax())
    order, parent = _hang(edges, end)
    depth = csgraph.dijkstra(edges, directed=False, indices=end)
    level = _levels(order, parent, depth)
    along = depth.copy()
    for node in order[level[order] > 0]:
        along[node] = along[parent[node]]
    other_end = order[level[order] == 0][-1]
    length = float(along[other_end])
    position = along / length
    if strength[position <= END_SHARE].mean() < strength[position >= 1 - END_SHARE].mean():
        order, parent = _hang(edges, other_end)
        position = 1 - position
    return SpanningTree(order, parent, level, position, length)


def _hang(edges: sparse.csr_array, root: int) -> tuple[Indices, Indices]:
    order, parent = csgraph.breadth_first_order(edges, root, directed=False)
    parent[root] = -1
    return order, parent


def _levels(order: Indices, parent: Indices, depth: Doubles) -> Indices:
    """A chain runs on to the deepest leaf below it; other children start chains a level down."""
    deepest = depth.copy()
    heir = np.full(len(order), -1)
    for node in order[:0:-1]:
        above = parent[node]
        if deepest[node] >= deepest[above]:
            deepest[above], heir[above] = deepest[node], node
    level = np.zeros(len(order), np.int32)
    for node in order[1:]:
        level[node] = level[parent[node]] + (heir[parent[node]] != node)
    return level


def lay_out(tree: SpanningTree) -> tuple[Doubles, Doubles]:
    """Return x in 0..1 and y in -1..1, with the main chain on y = 0.

    Branches stand above and below the chain in turn. Every leaf has a column to itself, each
    node is centred on its leaves, and its height counts the edges down to the chain.
    """
    parent = tree.parent
    chain = tree.order[tree.level[tree.order] == 0]
    branches = tree.order[tree.level[tree.order] > 0]
    leaves = np.zeros(len(parent))
    for node in branches[::-1]:
        leaves[parent[node]] += max(leaves[node], 1)
    width = np.maximum(leaves, 1)

    x, y, next_free = np.zeros((3, len(parent)))
    next_free[chain] = np.cumsum(width[chain]) - width[chain]
    x[chain] = next_free[chain] + width[chain] / 2
    side = np.ones(len(parent))
    side[chain[leaves[chain] > 0][1::2]] = -1
    for node in branches:
        above = parent[node]
        next_free[node] = next_free[above]
        next_free[above] += width[node]
        side[node] = side[above]
        x[node] = next_free[node] + width[node] / 2
        y[node] = y[above] + side[node]
    return (x - x.min()) / np.ptp(x), y / max(np.abs(y).max(), 1)
