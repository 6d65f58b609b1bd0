"""Split subjects into folds, and shuffle their labels in a way that those folds allow."""

import math

import numpy as np
import pandas as pd

from core.classification.cohort import Indices
from core.contract.records import Matrix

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
    return deal(labels, draw_lots(seed, OUTER, len(labels)), n_folds)


def draw_lots(seed: int, stream: int, *shape: int) -> Matrix:
    return np.random.default_rng([seed, stream]).random(shape)


def deal(labels: Indices, lots: Matrix, n_folds: int) -> Indices:
    """Deal subjects to folds like cards, group after group; (..., subject) -> (..., subject).

    Folds are stratified, and their sizes do not depend on the labels.
    """
    return np.argsort(labels + lots).argsort() % n_folds


def exchangeable_blocks(fold: Indices) -> Indices:
    """Return the block within which each subject's label may be shuffled.

    Stratified folds were made from the true labels. Shuffling across them would unbalance the
    folds for the shuffled labels alone, and so flatter the true ones. Leaving one out uses no
    labels, so there all subjects are one block.
    """
    return np.zeros_like(fold) if np.bincount(fold).max() == 1 else fold


def shuffle_labels(labels: Indices, blocks: Indices, permutations: int, seed: int) -> Indices:
    """Return (permutation, subject). Asking for more permutations keeps the earlier ones."""
    sources = np.argsort(blocks + draw_lots(seed, SHUFFLES, permutations, len(labels)))
    return labels[sources[:, np.argsort(blocks, kind="stable").argsort()]]


def count_relabellings(labels: Indices, blocks: Indices) -> int:
    """Return how many different labellings the shuffles can reach."""
    tallies = (np.bincount(labels[blocks == block]).tolist() for block in np.unique(blocks))
    return math.prod(
        math.factorial(sum(tally)) // math.prod(map(math.factorial, tally)) for tally in tallies
    )
