"""The orders in which subjects, or each subject's conditions, are shuffled.

The first order is always the true one. Where few exist, each is taken once.
"""

import math
from itertools import combinations, permutations, product

import numpy as np
from numpy.typing import NDArray

from core.stats.samples import Labels


def shuffle_subjects(labels: Labels, count: int, seed: int, *, exact: bool = False) -> Labels:
    """Return (order, subject). With `exact`, only the groups that an order gives matter."""
    n, sizes = len(labels), np.bincount(labels).tolist()
    if exact and math.factorial(n) // math.prod(map(math.factorial, sizes)) <= count + 1:
        by_group = np.argsort(labels, kind="stable")
        splits = np.array(_splits(tuple(by_group), sizes))
        return by_group[np.argsort(splits, axis=1)]
    orders = np.tile(np.arange(n), (1 + count, 1))
    orders[1:] = np.random.default_rng(seed).permuted(orders[1:], axis=1)
    return orders


def shuffle_conditions(subjects: int, conditions: int, count: int, seed: int) -> Labels:
    """Return (order, subject, condition)."""
    if math.factorial(conditions) ** subjects <= count + 1:
        return np.array(list(product(permutations(range(conditions)), repeat=subjects)))
    orders = np.tile(np.arange(conditions), (1 + count, subjects, 1))
    orders[1:] = np.random.default_rng([seed, 1]).permuted(orders[1:], axis=2)
    return orders


def restricted(orders: Labels, present: NDArray[np.bool_]) -> Labels:
    """Return orders of the present subjects that stay as close as they can to those of all.

    Whoever is sent to an absent subject's place goes on to where that subject was sent. The
    result is still uniformly random, and features with different subjects move together.
    """
    places = orders[:, present]
    while (absent := ~present[places]).any():
        places = np.where(absent, np.take_along_axis(orders, places, axis=1), places)
    return (np.cumsum(present) - 1)[places]


def _splits(subjects: tuple[int, ...], sizes: list[int]) -> list[tuple[int, ...]]:
    """Return every way to deal the subjects into groups of these sizes, group after group."""
    if len(sizes) == 1:
        return [subjects]
    return [
        first + rest
        for first in combinations(subjects, sizes[0])
        for rest in _splits(tuple(each for each in subjects if each not in first), sizes[1:])
    ]
