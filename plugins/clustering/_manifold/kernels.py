"""Compiled loops of the embedding, the neighbour search and the shortest paths."""

import heapq
from typing import TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

Singles: TypeAlias = NDArray[np.float32]
Doubles: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer]
Mask: TypeAlias = NDArray[np.bool_]
# Squared distances from inner products, as shares of the two squared norms:
DOUBLE_ROUNDING = 1e-14  # below this, double precision cannot tell one from zero
SINGLE_ROUNDING = 1e-5  # single precision is never further off than this
PROJECTED_ROUNDING = 1e-4  # nor is a projection in single precision further off than this
CANCELLED = 0.02  # below this, too few of single precision's digits are left


@numba.njit(nogil=True, cache=True, fastmath=True)
def write_frobenius(gram: Doubles, norms_a: Doubles, norms_b: Doubles, out: Singles) -> None:
    """Turn inner products of upper triangles into distances between the full matrices."""
    for i in range(len(norms_a)):
        for j in range(len(norms_b)):
            norms = norms_a[i] + norms_b[j]
            squared = norms - 2 * gram[i, j]
            out[i, j] = np.sqrt(2 * squared if squared > DOUBLE_ROUNDING * norms else 0.0)


@numba.njit(nogil=True, cache=True, fastmath=True)
def gather_centred(points: Singles, rows: Indices, centre: Singles, out: Singles) -> Doubles:
    """Write points[rows] - centre to `out`, and return its squared norms."""
    norms = np.empty(len(rows))
    for i, row in enumerate(rows):
        total = 0.0
        for j in range(len(centre)):
            value = points[row, j] - centre[j]
            out[i, j] = value
            total += np.float64(value) ** 2
        norms[i] = total
    return norms


@numba.njit(nogil=True, cache=True, fastmath=True)
def _squared_distance(a: Singles, b: Singles) -> float:
    total = 0.0
    for j in range(len(a)):
        total += np.float64(a[j] - b[j]) ** 2
    return total


@numba.njit(nogil=True, cache=True)
def _replace_furthest(squared: Doubles, nearest: Indices, distance: float, point: int) -> float:
    """Put a point in place of the top of a max-heap, and return the new top."""
    slot = 0
    while 2 * slot + 1 < len(squared):
        child = 2 * slot + 1
        if child + 1 < len(squared) and squared[child + 1] > squared[child]:
            child += 1
        if squared[child] <= distance:
            break
        squared[slot], nearest[slot] = squared[child], nearest[child]
        slot = child
    squared[slot], nearest[slot] = distance, point
    return squared[0]


@numba.njit(nogil=True, cache=True)
def keep_nearest(
    points: Singles,
    part: Indices,
    rows: Indices,
    columns: Indices,
    gram: Singles,
    row_norms: Doubles,
    column_norms: Doubles,
    squared: Doubles,
    nearest: Indices,
) -> None:
    """Offer each pair of a tile, unless it lies within one part, to both its points' heaps."""
    diagonal = rows[0] == columns[0]
    column_reach = squared[columns, 0]
    for i, a in enumerate(rows):
        reach = squared[a, 0]
        for j in range(i + 1 if diagonal else 0, len(columns)):
            norms = row_norms[i] + column_norms[j]
            distance = norms - 2 * gram[i, j]
            if distance - SINGLE_ROUNDING * norms >= max(reach, column_reach[j]):
                continue
            b = columns[j]
            if part[a] == part[b]:
                continue
            if distance < CANCELLED * norms:
                distance = _squared_distance(points[a], points[b])
            if distance < reach:
                reach = _replace_furthest(squared[a], nearest[a], distance, b)
            if distance < column_reach[j]:
                column_reach[j] = _replace_furthest(squared[b], nearest[b], distance, a)


@numba.njit(nogil=True, cache=True)
def measure_promising(
    points: Singles,
    rows: Indices,
    gram: Singles,
    norms: Doubles,
    squared: Doubles,
    nearest: Indices,
) -> int:
    """Fill the heaps of `rows`, given their projections' inner products, and count the pairs tried.

    A heap that is not filled yet must name no point.
    """
    measured = 0
    for i, a in enumerate(rows):
        least = (norms[a] + norms) * (1 - PROJECTED_ROUNDING) - 2 * gram[i]
        least[a] = np.inf
        # Those that seem nearest go first, and so rule out most of the others.
        squared[a] = np.inf
        for b in range(len(least)):
            if least[b] < squared[a, 0]:
                _replace_furthest(squared[a], nearest[a], least[b], b)
        likeliest = nearest[a].copy()
        squared[a] = np.inf
        for b in likeliest:
            _offer(points, a, b, squared, nearest)
            least[b] = np.inf
        measured += len(likeliest)
        others = np.flatnonzero(least < squared[a, 0])
        for b in others[np.argsort(least[others])]:
            if least[b] < squared[a, 0]:
                _offer(points, a, b, squared, nearest)
                measured += 1
    return measured


@numba.njit(nogil=True, cache=True)
def _offer(points: Singles, a: int, b: int, squared: Doubles, nearest: Indices) -> None:
    """Put b in a's heap if it is near enough. Their distance may be in b's heap already."""
    known = np.flatnonzero(nearest[b] == a)
    distance = squared[b, known[0]] if len(known) else _squared_distance(points[a], points[b])
    if distance < squared[a, 0]:
        _replace_furthest(squared[a], nearest[a], distance, b)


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
