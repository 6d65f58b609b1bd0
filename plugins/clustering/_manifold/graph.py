"""The neighbour graph, geodesics in it, and a 2-D Isomap from them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import eigsh

from .kernels import Doubles, Indices, Singles, paths_between, paths_from
from .neighbors import find_nearest, find_nearest_outside

# scipy.sparse reads a zero as no edge, so identical frames are joined by one of this length.
NO_LENGTH = 1e-100
SOURCES_AT_ONCE = 128
AXES = 2
FEW = 100
FLAT = 1e-6  # An eigenvalue under this share of the first is the geodesics' rounding.


@dataclass(frozen=True)
class NeighborGraph:
    """A connected graph of symmetric edge `lengths`. It was in `parts` before they were joined."""

    lengths: sparse.csr_array
    parts: int

    def __len__(self) -> int:
        return self.lengths.shape[0]

    def geodesics_from(self, sources: Indices) -> Singles:
        """Return the geodesics (source, node)."""
        # In breadth-first order, one sweep carries a distance the whole way along a thin graph.
        order = breadth_first_order(self.lengths, 0, return_predecessors=False)
        geodesics = np.empty((len(sources), len(self)), np.float32)
        for start in range(0, len(sources), SOURCES_AT_ONCE):
            batch = slice(start, start + SOURCES_AT_ONCE)
            geodesics[batch] = paths_from(*self._arrays(), order, sources[batch]).T
        return geodesics

    def geodesics_between(self, sources: Indices, targets: Indices) -> Doubles:
        """Return the geodesic from each source to its target, which is another node."""
        geodesics = paths_between(*self._arrays(), sources, targets)
        return np.where(geodesics > NO_LENGTH * len(self), geodesics, 0)

    def _arrays(self) -> tuple[Indices, Indices, Doubles]:
        return self.lengths.indptr, self.lengths.indices, self.lengths.data


def build_graph(points: Singles, neighbors: int) -> NeighborGraph:
    """Join each point to its nearest, and then the parts by their shortest links."""
    count = min(neighbors, len(points) - 1)
    nearest, distance = find_nearest(points, count)
    sources = np.arange(len(points)).repeat(count)
    lengths = _undirected(sources, nearest.ravel(), distance.ravel(), len(points))
    parts, part = connected_components(lengths, directed=False)
    while part.any():
        lengths = lengths.maximum(_shortest_links(points, part))
        _, part = connected_components(lengths, directed=False)
    return NeighborGraph(lengths, int(parts))


def _shortest_links(points: Singles, part: Indices) -> sparse.csr_array:
    """Return the shortest link out of each part but the largest: a round of Borůvka's method."""
    asking = part != np.bincount(part).argmax()
    sources = np.flatnonzero(asking)
    targets, distance = find_nearest_outside(points, part, asking)
    order = np.argsort(distance, kind="stable")
    shortest = order[np.unique(part[sources[order]], return_index=True)[1]]
    return _undirected(sources[shortest], targets[shortest], distance[shortest], len(points))


def _undirected(
    sources: Indices, targets: Indices, distance: Doubles, nodes: int
) -> sparse.csr_array:
    ends = (sources.astype(np.int32), targets.astype(np.int32))
    directed = sparse.csr_array((np.maximum(distance, NO_LENGTH), ends), shape=(nodes, nodes))
    return directed.maximum(directed.T)


def isomap(graph: NeighborGraph, landmarks: Indices, position: Doubles) -> Doubles:
    """Return coordinates (axis, frame), each axis pointing the way that `position` grows.

    The landmarks are placed by classical scaling and every frame by its geodesics to them. With
    all frames as landmarks, this is the ordinary Isomap.
    """
    squared = graph.geodesics_from(landmarks)
    np.square(squared, out=squared)
    inner = squared.take(landmarks, axis=1).astype(np.float64)
    mean = inner.mean(axis=1)
    inner -= mean[:, None]
    inner -= inner.mean(axis=0)
    inner *= -0.5
    values, vectors = _leading_eigenpairs(inner)
    coordinates = np.zeros((AXES, len(graph)))
    for axis in np.flatnonzero(values > FLAT * values[0]):
        weights = -0.5 * vectors[:, axis] / np.sqrt(values[axis])
        along = np.einsum("l,lf->f", weights, squared) - weights @ mean
        coordinates[axis] = along if along @ (position - position.mean()) >= 0 else -along
    return coordinates


def _leading_eigenpairs(matrix: Doubles) -> tuple[Doubles, Doubles]:
    if len(matrix) <= FEW or not matrix.any():
        values, vectors = np.linalg.eigh(matrix[:FEW, :FEW])
    else:
        values, vectors = eigsh(matrix, AXES, which="LA", v0=np.cos(np.arange(len(matrix))))
    return values[::-1][:AXES], vectors[:, ::-1][:, :AXES]
