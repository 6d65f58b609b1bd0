"""Compiled loops of the embedding and the neighbour search."""

import numba
import numpy as np

from .arrays import Doubles, Indices, Singles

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
