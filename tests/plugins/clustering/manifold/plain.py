"""The method written out slowly, on all pairs and in double precision, and frames to try it on."""

import networkx as nx
import numpy as np
from scipy.signal import lfilter
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall
from scipy.spatial.distance import cdist, squareform


def drifting(count, pairs=15, seed=0):
    """Noisy frames that change smoothly in time."""
    noise = np.random.default_rng(seed).normal(size=(count, pairs))
    return (0.5 + 0.05 * lfilter([1], [1, -0.7], noise, axis=0)).astype(np.float32)


def embedding(frames, prototypes=slice(None)):
    full = np.array([squareform(frame).ravel() for frame in frames], float)
    return cdist(full, full[prototypes])


def geodesics(points, neighbors):
    """Shortest paths over the nearest neighbours, with parts joined by their shortest links."""
    straight = cdist(points, points)
    others = straight + np.diag(np.full(len(points), np.inf))
    linked = np.zeros(straight.shape, bool)
    np.put_along_axis(linked, np.argsort(others)[:, :neighbors], True, axis=1)
    while True:
        graph = csgraph_from_dense(np.where(linked, straight, np.inf), null_value=np.inf)
        paths = floyd_warshall(graph, directed=False)
        if np.isfinite(paths).all():
            return paths
        linked.flat[np.where(np.isinf(paths), straight, np.inf).argmin()] = True


def tree(geodesics):
    return nx.minimum_spanning_tree(nx.from_numpy_array(geodesics), algorithm="prim")


def chains(tree):
    """Return the longest path, and each node's level, by taking away one chain after another."""
    lengths = dict(nx.all_pairs_dijkstra_path_length(tree))
    ends = max(((a, b) for a in tree for b in tree), key=lambda ends: lengths[ends[0]][ends[1]])
    main = nx.shortest_path(tree, *ends)
    level = dict.fromkeys(main, 0)
    while len(level) < len(tree):
        above, first = next((a, b) for a in level for b in tree[a] if b not in level)
        branch = nx.node_connected_component(tree.subgraph(set(tree) - set(level)), first)
        leaf = max(branch, key=lengths[first].get)
        level |= dict.fromkeys(nx.shortest_path(tree, first, leaf), level[above] + 1)
    return main, np.array([level[node] for node in range(len(tree))])
