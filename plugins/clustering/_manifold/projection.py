"""Find nearest neighbours exactly among points of very many coordinates, by way of a few.

Two points are at least as far apart as their projections are. So only the pairs that are close in
a good projection need to be measured in full.
"""

import numpy as np
from scipy import linalg

from .arrays import Doubles, Indices, Singles
from .neighbor_kernels import gather_centred, measure_promising

SQUARED_ROWS, PLAIN_ROWS = 600, 64
# Projecting pays only if it saves most of the coordinates, and most of the pairs.
LEAST_SAVING, MOST_MEASURED = 8, 0.03
TRIED = 32
BLOCK = 256


def nearest_by_projection(points: Singles, count: int) -> tuple[Indices, Doubles] | None:
    """Return each point's `count` nearest and their distances, or None if this is not quicker."""
    if min(points.shape) < LEAST_SAVING * (SQUARED_ROWS + PLAIN_ROWS):
        return None
    projected = _project(points)
    norms = np.einsum("ij,ij->i", projected, projected, dtype=float)
    nearest = np.full((len(points), count), -1, np.int32)
    squared = np.empty((len(points), count))

    def search(rows: Indices) -> int:
        gram = projected[rows] @ projected.T
        return measure_promising(points, rows, gram, norms, squared, nearest)

    if search(_spread(len(points), TRIED)) > MOST_MEASURED * TRIED * len(points):
        return None
    for rows in _blocks(len(points)):
        search(rows)
    return nearest, np.sqrt(squared)


def _project(points: Singles) -> Singles:
    """Points are distances to prototypes, whose squares are linear in the frames.

    The squares of a few points therefore span nearly all that varies among them.
    """
    centre = points.mean(axis=0, dtype=float).astype(np.float32)
    squares = points[_spread(len(points), SQUARED_ROWS)] ** 2
    plain = points[_spread(len(points), PLAIN_ROWS)]
    axes = linalg.qr(np.vstack([squares, plain]).T, overwrite_a=True, mode="economic")[0]
    projected = np.empty((len(points), axes.shape[1]), np.float32)
    buffer = np.empty((BLOCK, points.shape[1]), np.float32)
    for rows in _blocks(len(points)):
        gather_centred(points, rows, centre, buffer)
        projected[rows] = buffer[: len(rows)] @ axes
    return projected


def _spread(total: int, count: int) -> Indices:
    return np.linspace(0, total - 1, count).astype(np.intp)


def _blocks(total: int) -> list[Indices]:
    return np.split(np.arange(total), range(BLOCK, total, BLOCK))
