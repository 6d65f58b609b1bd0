"""Compiled shortest paths in an undirected graph, given as the arrays of a CSR matrix."""

import heapq

import numba
import numpy as np

from .arrays import Doubles, Indices, Singles


@numba.njit(nogil=True, cache=True, fastmath={"nnan", "nsz"})
def paths_from(
    indptr: Indices, indices: Indices, lengths: Doubles, order: Indices, sources: Indices
) -> Singles:
    """Return the geodesics (node, source).

    This is Bellman-Ford on all the sources at once, sweeping the nodes in `order` and back. Few
    sweeps are needed and one instruction serves many sources, so it beats Dijkstra for each.
    """
    nodes, width = len(indptr) - 1, len(sources)
    distance = np.full((nodes, width), np.inf, np.float32)
    stale = np.zeros(nodes, np.bool_)
    # Only a neighbour that has changed since a node's last visit can bring it closer.
    changed, visited, now = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), 1
    for column, source in enumerate(sources):
        distance[source, column], changed[source] = 0, now
        stale[indices[indptr[source] : indptr[source + 1]]] = True
    best = np.empty(width, np.float32)
    while stale.any():
        for node in order:
            if not stale[node]:
                continue
            stale[node] = False
            best[:] = np.inf
            for edge in range(indptr[node], indptr[node + 1]):
                if changed[indices[edge]] <= visited[node]:
                    continue
                beyond, length = distance[indices[edge]], np.float32(lengths[edge])
                for column in range(width):
                    best[column] = min(best[column], beyond[column] + length)
            improved = False
            for column in range(width):
                improved |= best[column] < distance[node, column]
                distance[node, column] = min(best[column], distance[node, column])
            visited[node], now = now, now + 1
            if improved:
                changed[node] = now
                for edge in range(indptr[node], indptr[node + 1]):
                    stale[indices[edge]] = True
        order = order[::-1].copy()
    return distance


@numba.njit(nogil=True, cache=True)
def paths_between(
    indptr: Indices, indices: Indices, lengths: Doubles, sources: Indices, targets: Indices
) -> Doubles:
    """Return the geodesic of each pair, searching from both ends until the searches meet."""
    found = np.empty(len(sources))
    distance = np.full((2, len(indptr) - 1), np.inf)
    for pair in range(len(sources)):
        source, target = np.int64(sources[pair]), np.int64(targets[pair])
        # Edges are straight lines, so no detour is shorter than a direct one.
        direct = np.flatnonzero(indices[indptr[source] : indptr[source + 1]] == target)
        if len(direct):
            found[pair] = lengths[indptr[source] + direct[0]]
            continue
        queues = ([(0.0, source)], [(0.0, target)])
        distance[0, source] = distance[1, target] = 0.0
        touched = [source, target]
        best = np.inf
        while queues[0] and queues[1] and queues[0][0][0] + queues[1][0][0] < best:
            side = int(len(queues[1]) < len(queues[0]))
            so_far, node = heapq.heappop(queues[side])
            if so_far > distance[side, node]:
                continue
            still_to_go = queues[1 - side][0][0]
            for edge in range(indptr[node], indptr[node + 1]):
                other, further = np.int64(indices[edge]), so_far + lengths[edge]
                if further < distance[side, other]:
                    distance[side, other] = further
                    best = min(best, further + distance[1 - side, other])
                    touched.append(other)
                    if further + still_to_go < best:
                        heapq.heappush(queues[side], (further, other))
        found[pair] = best
        for node in touched:
            distance[0, node] = distance[1, node] = np.inf
    return found
