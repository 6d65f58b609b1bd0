"""A 2-D Isomap from the geodesics of landmarks."""

import numpy as np
from scipy.sparse.linalg import eigsh

from .arrays import Doubles, Indices
from .graph import Graph

AXES = 2
FEW = 100
FLAT = 1e-6  # An eigenvalue under this share of the first is the geodesics' rounding.


def isomap(graph: Graph, landmarks: Indices, position: Doubles) -> Doubles:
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
