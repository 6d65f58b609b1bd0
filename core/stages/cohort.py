"""The recordings of a study, and which of them are still in it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from core.errors import SynchrostateError
from core.model.recordings import Layout, Roster
from core.model.segments import Segments


@dataclass(eq=False)
class Member:
    """One subject in one condition. It is excluded once it has a `reason`.

    `subsets` are further choices of as many trials as `segments`, where counts were equalised.
    Once a projection has turned both into nodes, `scalp` has them as they were.
    `condition` begins with the `session`, if there is one. `facts` say how it was recorded.
    """

    subject: str
    condition: str
    n_trials: int = 0
    n_rejected: int = 0
    reason: str = ""
    segments: Segments | None = None
    subsets: list[Segments] = field(default_factory=list)
    scalp: list[Segments] = field(default_factory=list)
    quality: dict[str, Any] = field(default_factory=dict)
    session: str = ""
    facts: dict[str, str | float] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.subject}/{self.condition}" if self.condition else self.subject


Cell = tuple[str, str]
"""A group and a condition."""


@dataclass
class Cohort:
    """`inputs` maps each file that was read to its SHA-256, and `facts` describes the members'."""

    study: Roster
    layout: Layout
    inputs: dict[str, str]
    strict: bool
    events: list[dict[str, Any]] = field(default_factory=list)
    members: list[Member] = field(default_factory=list)
    scalp: Layout | None = None
    nodes: Path | None = None  # the file that a projection left

    def on_scalp(self) -> "Cohort":
        """Return it as it was before any projection, since quality is judged at the electrodes."""
        members = [
            replace(each, segments=each.scalp[0], subsets=each.scalp[1:]) if each.scalp else each
            for each in self.members
        ]
        return replace(self, layout=self.scalp or self.layout, members=members)

    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def used(self) -> list[Member]:
        return [member for member in self.members if not member.reason]

    @property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(member.subject for member in self.used))

    @property
    def conditions(self) -> list[str]:
        return list(dict.fromkeys(member.condition for member in self.used))

    @property
    def groups(self) -> dict[str, str]:
        """The group of each subject who is used, and has one."""
        known = self.study.groups
        return {subject: known[subject] for subject in self.subjects if subject in known}

    def who(self, member: Member) -> dict[str, Any]:
        """Return the columns that begin a recording's row in any table."""
        group = self.study.groups.get(member.subject)
        return {"subject": member.subject, "group": group, "condition": member.condition}

    def cells(self) -> dict[tuple[str, str], list[Member]]:
        """Return the recordings of each group and condition."""
        groups = self.groups
        cells: dict[tuple[str, str], list[Member]] = {}
        for member in self.used:
            if member.subject in groups:
                cells.setdefault((groups[member.subject], member.condition), []).append(member)
        return dict(sorted(cells.items(), key=lambda cell: cell[0][0]))

    def exclude(self, member: Member, reason: str) -> None:
        if self.strict:
            raise stopped_by_strict(member.label, reason)
        member.reason = reason

    def require_any(self) -> None:
        if not self.used:
            raise nothing_usable([member.reason for member in self.members])


def stopped_by_strict(label: str, reason: str) -> SynchrostateError:
    return SynchrostateError(
        f"{label} cannot be used: {reason}\nMend it, or leave out strict=true to go on without it."
    )


def nothing_usable(reasons: Sequence[str]) -> SynchrostateError:
    distinct = list(dict.fromkeys(reasons))
    if len(distinct) == 1:
        return SynchrostateError(distinct[0])
    return SynchrostateError(
        "No recording can be used. The first reasons:\n" + "\n".join(distinct[:3])
    )
