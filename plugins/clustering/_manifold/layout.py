"""Lay the tree out along its main chain."""

import numpy as np

from .arrays import Doubles
from .tree import Tree


def lay_out(tree: Tree) -> tuple[Doubles, Doubles]:
    """Return x in 0..1 and y in -1..1, with the main chain on y = 0.

    Branches stand above and below the chain in turn. Every leaf has a column to itself, each
    node is centred on its leaves, and its height counts the edges down to the chain.
    """
    parent = tree.parent
    chain = tree.order[tree.level[tree.order] == 0]
    branches = tree.order[tree.level[tree.order] > 0]
    leaves = np.zeros(len(parent))
    for node in branches[::-1]:
        leaves[parent[node]] += max(leaves[node], 1)
    width = np.maximum(leaves, 1)

    x, y, next_free = np.zeros((3, len(parent)))
    next_free[chain] = np.cumsum(width[chain]) - width[chain]
    x[chain] = next_free[chain] + width[chain] / 2
    side = np.ones(len(parent))
    side[chain[leaves[chain] > 0][1::2]] = -1
    for node in branches:
        above = parent[node]
        next_free[node] = next_free[above]
        next_free[above] += width[node]
        side[node] = side[above]
        x[node] = next_free[node] + width[node] / 2
        y[node] = y[above] + side[node]
    return (x - x.min()) / np.ptp(x), y / max(np.abs(y).max(), 1)
