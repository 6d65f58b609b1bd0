"""What the batched classifiers share. Every array has the problem as its first axis."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from core import Matrix

Labels: TypeAlias = NDArray[np.integer]


def dot_products(left: Matrix, right: Matrix) -> Matrix:
    """(problem, a, feature) and (problem, b, feature) -> (problem, a, b)."""
    # The copy makes this a general product, which for small matrices beats the symmetric one.
    return left @ np.ascontiguousarray(right.mT)


def one_hot(labels: Labels, classes: int) -> Matrix:
    """(problem, subject) -> (problem, subject, class)."""
    return np.eye(classes).take(labels, axis=0)


def add_to_diagonal(matrices: Matrix, amount: Matrix | float) -> None:
    """Add in place. `amount` broadcasts against (problem, row)."""
    np.einsum("...ii->...i", matrices)[...] += amount
