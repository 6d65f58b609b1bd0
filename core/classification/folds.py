"""Split subjects into folds, and shuffle their labels in a way that those folds allow."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from core.classification.cohort import Indices, values_of
from core.contract.records.measure import Matrix
from core.errors import SynchrostateError

# The subjects of a fold, and the whole table of features as computed without learning from them.
Refit: TypeAlias = tuple[Sequence[str], pd.DataFrame]

MAX_LEAVE_ONE_OUT = 60
FOLDS_ABOVE_THAT = 10

# Each use of the seed has its own stream, so that no draw depends on another's length.
OUTER, INNER, SHUFFLES = range(3)


def held_out_folds(groups: pd.Series, n_folds: int, seed: int) -> list[list[str]]:
    """Return the subjects of each stratified fold. There are never more folds than subjects."""
    groups = groups.dropna().astype(str).sort_index()
    fold = outer_folds(pd.factorize(groups, sort=True)[0], n_folds, seed)
    return [groups.index[fold == each].tolist() for each in np.unique(fold)]


def outer_folds(labels: Indices, n_folds: int | str, seed: int) -> Indices:
    """Return each subject's fold. `n_folds` is a number or "auto"."""
    if isinstance(n_folds, str):
        n_folds = len(labels) if len(labels) <= MAX_LEAVE_ONE_OUT else FOLDS_ABOVE_THAT
    if n_folds >= len(labels):
        return np.arange(len(labels))
    return deal(labels, random_keys(seed, OUTER, len(labels)), n_folds)


def plan_folds(
    subjects: pd.Index,
    labels: Indices,
    values: Matrix,
    refits: Sequence[Refit],
    n_folds: int | str,
    seed: int,
) -> tuple[Indices, list[Matrix]]:
    """Return each subject's fold, and each fold's (subject, feature) values.

    With `refits`, the folds are fixed and each has values of its own.
    """
    if not refits:
        fold = outer_folds(labels, n_folds, seed)
        return fold, [values] * (fold.max() + 1)
    refits = [refit for refit in refits if subjects.isin(refit[0]).any()]
    held_out = np.array([subjects.isin(names) for names, _ in refits])
    if not refits or (held_out.sum(axis=0) != 1).any():
        raise SynchrostateError("The fixed folds must hold out every subject exactly once.")
    return held_out.argmax(axis=0), [values_of(table, subjects) for _, table in refits]


def random_keys(seed: int, stream: int, *shape: int) -> Matrix:
    return np.random.default_rng([seed, stream]).random(shape)


def deal(labels: Indices, keys: Matrix, n_folds: int) -> Indices:
    """Deal subjects to folds like cards, group after group; (..., subject) -> (..., subject).

    Folds are stratified, and their sizes do not depend on the labels.
    """
    return np.argsort(labels + keys).argsort() % n_folds


def exchangeable_blocks(fold: Indices) -> Indices:
    """Return the block within which each subject's label may be shuffled.

    Stratified folds were made from the true labels. Shuffling across them would unbalance the
    folds for the shuffled labels alone, and so flatter the true ones. Leaving one out uses no
    labels, so there all subjects are one block.
    """
    return np.zeros_like(fold) if np.bincount(fold).max() == 1 else fold


def shuffle_labels(labels: Indices, blocks: Indices, permutations: int, seed: int) -> Indices:
    """Return (permutation, subject). Asking for more permutations keeps the earlier ones."""
    sources = np.argsort(blocks + random_keys(seed, SHUFFLES, permutations, len(labels)))
    return labels[sources[:, np.argsort(blocks, kind="stable").argsort()]]


def count_relabellings(labels: Indices, blocks: Indices) -> int:
    """Return how many different labellings the shuffles can reach."""
    tallies = (np.bincount(labels[blocks == block]).tolist() for block in np.unique(blocks))
    return math.prod(
        math.factorial(sum(tally)) // math.prod(map(math.factorial, tally)) for tally in tallies
    )
