"""The recordings of a study, and which of them are still in it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from core.data.records import Layout, Study
from core.errors import SynchrostateError
from core.pipeline.jobs import Failure, Job
from core.pipeline.runner import Runner
from core.pipeline.tasks.trials import Trials
from core.storage.cache import Entry


@dataclass(eq=False)
class Member:
    """One subject in one condition. It is excluded once it has a `reason`."""

    subject: str
    condition: str
    n_trials: int = 0
    n_rejected: int = 0
    reason: str = ""
    trials: Trials | None = None

    @property
    def label(self) -> str:
        return f"{self.subject}/{self.condition}" if self.condition else self.subject


Results = dict[Member, Entry]


@dataclass
class Cohort:
    """`inputs` maps each file that was read to its SHA-256."""

    study: Study
    layout: Layout
    inputs: dict[str, str]
    strict: bool
    members: list[Member] = field(default_factory=list)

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

    def run_each(self, runner: Runner, job_for: Callable[[Member], Job]) -> Results:
        """Run a job for each recording. One that fails leaves the study; the rest go on."""
        used = self.used
        results = {}
        for member, outcome in zip(used, runner.run([job_for(each) for each in used]), strict=True):
            if isinstance(outcome, Failure):
                self.exclude(member, outcome.reason)
            else:
                results[member] = outcome
        self.require_any()
        return results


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
