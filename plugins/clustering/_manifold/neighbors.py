"""Find each point's nearest neighbours exactly, without the matrix of all distances.

Points are sorted along their main axis and compared tile by tile, near tiles first. Two points
are at least as far apart as they are on that axis, which spares many of the far tiles.
"""

import numpy as np

from .arrays import Doubles, Indices, Mask, Singles
from .neighbor_kernels import gather_centred, keep_nearest
from .projection import nearest_by_projection

TILE = 1024
AXIS_SAMPLE = 256


def find_nearest(points: Singles, count: int) -> tuple[Indices, Doubles]:
    """Return each point's `count` nearest others and their distances, as (point, count)."""
    if found := nearest_by_projection(points, count):
        return found
    everyone = np.ones(len(points), bool)
    return _Search(points, count, np.arange(len(points)), everyone).run()


def find_nearest_outside(points: Singles, part: Indices, asking: Mask) -> tuple[Indices, Doubles]:
    """Return, for each point that is `asking`, the nearest in another part and its distance."""
    nearest, distance = _Search(points, 1, part.astype(np.intp), asking).run()
    return nearest[asking, 0], distance[asking, 0]


def _along_main_axis(points: Singles) -> Doubles:
    sample = points[:: -(-len(points) // AXIS_SAMPLE)].astype(np.float64)
    sample -= sample.mean(axis=0)
    axis = np.linalg.eigh(sample @ sample.T).eigenvectors[:, -1] @ sample
    axis /= np.linalg.norm(axis) or 1
    return np.einsum("ij,j->i", points, axis)


class _Search:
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
