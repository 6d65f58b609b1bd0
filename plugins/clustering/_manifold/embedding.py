"""Describe each frame by its distances to the prototypes."""

import numpy as np

from core import Matrix

from .arrays import Indices, Singles
from .neighbor_kernels import write_frobenius

BLOCK = 1024


def embed(frames: Matrix, prototypes: Indices) -> Singles:
    """Return Frobenius distances over the full matrix; (frame, pair) -> (frame, prototype).

    Inner products are taken in double precision: in single, a frame would lie a thousandth of
    its norm away from itself.
    """
    centre = frames.mean(axis=0, dtype=np.float64)
    targets = frames[prototypes] - centre
    target_norms = np.einsum("ij,ij->i", targets, targets)
    embedding = np.empty((len(frames), len(prototypes)), np.float32)
    for start in range(0, len(frames), BLOCK):
        rows = slice(start, start + BLOCK)
        block = frames[rows] - centre
        norms = np.einsum("ij,ij->i", block, block)
        write_frobenius(block @ targets.T, norms, target_norms, embedding[rows])
    return embedding
