"""Describe frames by their distances to prototypes, and find each one's nearest exactly.

Points are sorted along their main axis and compared tile by tile, near tiles first. Two points
are at least as far apart as their projections are, which spares many of the far tiles. With very
many coordinates, only the pairs that are close in a good projection are measured in full.
"""

import numpy as np
from scipy import linalg

from core import Matrix

from .kernels import (
    Doubles,
    Indices,
    Mask,
    Singles,
    gather_centred,
    keep_nearest,
    measure_promising,
    write_frobenius,
)

TILE = 1024
AXIS_SAMPLE = 256
SQUARED_ROWS, PLAIN_ROWS = 600, 64
# Projecting pays only if it saves most of the coordinates, and most of the pairs.
LEAST_SAVING, MOST_MEASURED = 8, 0.03
TRIED = 32
BLOCK = 256


def embed(frames: Matrix, prototypes: Indices) -> Singles:
    """Return Frobenius distances over the full matrix; (frame, pair) -> (frame, prototype).

    Inner products are taken in double precision: in single, a frame would lie a thousandth of
    its norm away from itself.
    """
    centre = frames.mean(axis=0, dtype=np.float64)
    targets = frames[prototypes] - centre
    target_norms = np.einsum("ij,ij->i", targets, targets)
    embedding = np.empty((len(frames), len(prototypes)), np.float32)
    for start in range(0, len(frames), TILE):
        rows = slice(start, start + TILE)
        block = frames[rows] - centre
        norms = np.einsum("ij,ij->i", block, block)
        write_frobenius(block @ targets.T, norms, target_norms, embedding[rows])
    return embedding


def find_nearest(points: Singles, count: int) -> tuple[Indices, Doubles]:
    """Return each point's `count` nearest others and their distances, as (point, count)."""
    if found := nearest_by_projection(points, count):
        return found
    everyone = np.ones(len(points), bool)
    return _TileSearch(points, count, np.arange(len(points)), everyone).run()


def find_nearest_outside(points: Singles, part: Indices, asking: Mask) -> tuple[Indices, Doubles]:
    """Return, for each point that is `asking`, the nearest in another part and its distance."""
    nearest, distance = _TileSearch(points, 1, part.astype(np.intp), asking).run()
    return nearest[asking, 0], distance[asking, 0]


def _along_main_axis(points: Singles) -> Doubles:
    sample = points[:: -(-len(points) // AXIS_SAMPLE)].astype(np.float64)
    sample -= sample.mean(axis=0)
    axis = np.linalg.eigh(sample @ sample.T).eigenvectors[:, -1] @ sample
    axis /= np.linalg.norm(axis) or 1
    return np.einsum("ij,j->i", points, axis)


class _TileSearch:
    """Each point's nearest so far, as a max-heap of squared distances."""

    def __init__(self, points: Singles, count: int, part: Indices, asking: Mask) -> None:
        self.points = points
        self.part = part
        self.along = _along_main_axis(points)
        self.nearest = np.zeros((len(points), count), np.int32)
        self.squared = np.zeros((len(points), count))
        self.squared[asking] = np.inf
        self.buffers = np.empty((2, min(TILE, len(points)), points.shape[1]), np.float32)

    def run(self) -> tuple[Indices, Doubles]:
        tiles = np.array_split(np.argsort(self.along), -(-len(self.points) // TILE))
        # Inner products lose the fewest digits when taken about a point close by.
        centres = [self.points[tile].mean(axis=0) for tile in tiles]
        for tile, centre in zip(tiles, centres, strict=True):
            self._compare(tile, tile, centre)
        for offset in range(1, len(tiles)):
            for low, high, centre in zip(tiles, tiles[offset:], centres, strict=False):
                reaching_up = self._reaches(low, high[0])
                self._compare(low[reaching_up], high, centre)
                self._compare(low[~reaching_up], high[self._reaches(high, low[-1])], centre)
        return self.nearest, np.sqrt(self.squared)

    def _reaches(self, tile: Indices, point: int) -> Mask:
        return (self.along[tile] - self.along[point]) ** 2 < self.squared[tile, 0]

    def _compare(self, rows: Indices, columns: Indices, centre: Singles) -> None:
        if not len(rows) or not len(columns):
            return
        a, row_norms = self._gather(rows, centre, 0)
        b, column_norms = (a, row_norms) if columns is rows else self._gather(columns, centre, 1)
        tile = (rows, columns, a @ b.T, row_norms, column_norms)
        keep_nearest(self.points, self.part, *tile, self.squared, self.nearest)

    def _gather(self, rows: Indices, centre: Singles, buffer: int) -> tuple[Singles, Doubles]:
        block = self.buffers[buffer, : len(rows)]
        return block, gather_centred(self.points, rows, centre, block)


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
