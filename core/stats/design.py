"""Who is tested: the subjects, their groups and their covariates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from core.contract.records.measure import Matrix
from core.errors import SynchrostateError
from core.stats.samples import Labels, as_values


@dataclass(frozen=True)
class Design:
    """The sorted subjects, each one's place in `groups`, and (subject, covariate) numbers."""

    subjects: pd.Index
    labels: Labels
    groups: list[str]
    covariates: Matrix

    def values(self, table: pd.DataFrame) -> Matrix:
        """Return (subject, column), with NaN for whatever is missing or infinite."""
        return as_values(table.reindex(self.subjects))

    def among(self, chosen: NDArray[np.bool_]) -> "Design":
        """Return the design of some subjects, with only the groups that they are in."""
        kept, labels = np.unique(self.labels[chosen], return_inverse=True)
        groups = [self.groups[label] for label in kept]
        return Design(self.subjects[chosen], labels, groups, self.covariates[chosen])

    @property
    def members(self) -> Matrix:
        """(subject, group), with 1 where the subject is in the group."""
        return np.eye(len(self.groups))[self.labels]

    def require_groups(self) -> None:
        if not 2 <= len(self.groups) < len(self.subjects):
            raise SynchrostateError(
                "Comparing groups needs two or more of them, and more subjects than groups. There "
                f"are {len(self.subjects)} subjects in: {', '.join(self.groups) or '(no group)'}. "
                "Check data.group_column."
            )


def make_design(
    subjects: pd.Index, groups: pd.Series | None = None, covariates: pd.DataFrame | None = None
) -> Design:
    """Keep the subjects who have a group and every covariate. Without `groups`, all are one."""
    named = pd.Series("all", subjects) if groups is None else groups.reindex(subjects)
    numbers = pd.DataFrame(index=subjects) if covariates is None else covariates.reindex(subjects)
    named = named[numbers.notna().all(axis=1)].dropna().astype(str).sort_index()
    labels, names = pd.factorize(named, sort=True)
    return Design(named.index, labels, list(names), numbers.loc[named.index].to_numpy(float))
