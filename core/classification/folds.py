"""The subjects to classify, their folds, and the shuffles of their labels that the folds allow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from core.contract.records.measure import Matrix
from core.errors import SynchrostateError, suggest, warn
from core.stats.samples import as_values

Indices: TypeAlias = NDArray[np.integer]
# One to hold out, one for an inner fold, and one to train on.
MIN_GROUP_SIZE = 3
# The subjects of a fold, and the whole table of features as computed without learning from them.
Refit: TypeAlias = tuple[Sequence[str], pd.DataFrame]
MAX_LEAVE_ONE_OUT = 60
FOLDS_ABOVE_THAT = 10
# Each use of the seed has its own stream, so that no draw depends on another's length.
OUTER, INNER, SHUFFLES = range(3)


@dataclass(frozen=True)
class Cohort:
    """Sorted subjects and groups. `labels` and `positive` index `groups`."""

    subjects: pd.Index
    groups: list[str]
    labels: Indices
    positive: int


def values_of(table: pd.DataFrame | None, subjects: pd.Index) -> Matrix:
    """Return these subjects' rows, with NaN for whatever is missing or infinite."""
    if table is None:
        return np.empty((len(subjects), 0))
    return as_values(table.reindex(subjects))


def gather_cohort(features: pd.DataFrame, groups: pd.Series, positive: str | None) -> Cohort:
    """Keep the subjects that have a group and some feature, or say why they are too few."""
    for index in (features.index, groups.index):
        if index.has_duplicates:
            raise SynchrostateError(
                f"Subject {index[index.duplicated()][0]} has several rows, so it could be on both "
                "sides of a split. Give each subject one row."
            )
    if features.columns.empty:
        raise SynchrostateError("There are no features to classify. Choose some with features=.")
    groups = groups.reindex(features.index)
    usable = groups.notna() & features.notna().any(axis=1)
    if not usable.all():
        lost = ", ".join(map(str, features.index[~usable]))
        warn(f"Classification leaves out subjects with no group or no features: {lost}.")
    groups = groups[usable].astype(str).sort_index()
    labels, names = pd.factorize(groups, sort=True)
    counts = np.bincount(labels)
    if len(names) < 2 or counts.min() < MIN_GROUP_SIZE:
        found = ", ".join(f"{count} in {name}" for name, count in zip(names, counts, strict=True))
        raise SynchrostateError(
            f"Classification needs two or more groups of at least {MIN_GROUP_SIZE} subjects, and "
            f"there are {found or 'none'}. Check data.group_column, or set classifier=none."
        )
    if positive is not None and positive not in names:
        raise SynchrostateError(f"data.positive={positive} is no group. {suggest(positive, names)}")
    ordered = list(names)
    return Cohort(groups.index, ordered, labels, 0 if positive is None else ordered.index(positive))


def held_out_folds(
    groups: pd.Series, n_folds: int, seed: int, clusters: pd.Series | None = None
) -> list[list[str]]:
    """Return the subjects of each stratified fold. There are never more folds than subjects."""
    groups = groups.dropna().astype(str).sort_index()
    fold = outer_folds(
        pd.factorize(groups, sort=True)[0], n_folds, seed, units_of(clusters, groups.index)
    )
    return [groups.index[fold == each].tolist() for each in np.unique(fold)]


def units_of(clusters: pd.Series | None, subjects: pd.Index) -> Indices | None:
    """Number each subject's cluster, such as a family. None means that all are independent."""
    if clusters is None:
        return None
    units = pd.factorize(clusters.reindex(subjects), sort=True)[0]
    units = np.unique(np.where(units < 0, -1 - np.arange(len(units)), units), return_inverse=True)[
        1
    ]
    return units if units.max() + 1 < len(units) else None


def outer_folds(
    labels: Indices, n_folds: int | str, seed: int, units: Indices | None = None
) -> Indices:
    """Return each subject's fold. `n_folds` is a number or "auto"."""
    own = np.arange(len(labels)) if units is None else units
    if isinstance(n_folds, str):
        n_folds = len(labels) if own.max() < MAX_LEAVE_ONE_OUT else FOLDS_ABOVE_THAT
    if n_folds > own.max():
        return own
    return deal(labels, random_keys(seed, OUTER, len(labels)), n_folds, units)


def plan_folds(
    subjects: pd.Index,
    labels: Indices,
    values: Matrix,
    refits: Sequence[Refit],
    n_folds: int | str,
    seed: int,
    units: Indices | None = None,
) -> tuple[Indices, list[Matrix]]:
    """Return each subject's fold, and each fold's (subject, feature) values.

    With `refits`, the folds are fixed and each has values of its own.
    """
    if not refits:
        fold = outer_folds(labels, n_folds, seed, units)
        return fold, [values] * (fold.max() + 1)
    refits = [refit for refit in refits if subjects.isin(refit[0]).any()]
    held_out = np.array([subjects.isin(names) for names, _ in refits])
    if not refits or (held_out.sum(axis=0) != 1).any():
        raise SynchrostateError("The fixed folds must hold out every subject exactly once.")
    return held_out.argmax(axis=0), [values_of(table, subjects) for _, table in refits]


def random_keys(seed: int, stream: int, *shape: int) -> Matrix:
    return np.random.default_rng([seed, stream]).random(shape)


def deal(labels: Indices, keys: Matrix, n_folds: int, units: Indices | None = None) -> Indices:
    """Deal subjects to folds like cards, group after group; (..., subject) -> (..., subject).

    Folds are stratified, and their sizes do not depend on the labels. `units` are dealt whole,
    and without regard to the labels, which may differ within one.
    """
    if units is not None:
        _, first, own = np.unique(units, return_index=True, return_inverse=True)
        return np.broadcast_to(keys[first].argsort().argsort()[own] % n_folds, labels.shape)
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


def shuffle_units(labels: Indices, units: Indices, permutations: int, seed: int) -> Indices:
    """Return (permutation, subject). Clusters of one size swap labels, and shuffle them within."""
    keys, sizes = (
        random_keys(seed, SHUFFLES, permutations, 2, len(labels)),
        np.bincount(units)[units],
    )
    sources = np.lexsort((keys[:, 0], keys[:, 1, units], np.broadcast_to(sizes, keys[:, 0].shape)))
    return labels[sources[:, np.lexsort((units, sizes)).argsort()]]


def count_relabellings(labels: Indices, blocks: Indices) -> int:
    """Return how many different labellings the shuffles can reach."""
    tallies = (np.bincount(labels[blocks == block]).tolist() for block in np.unique(blocks))
    return math.prod(
        math.factorial(sum(tally)) // math.prod(map(math.factorial, tally)) for tally in tallies
    )
