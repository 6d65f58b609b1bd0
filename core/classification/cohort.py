"""Check the subjects and their groups, and put them in an order that no input can change."""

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
