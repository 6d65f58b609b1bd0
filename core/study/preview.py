"""A look at a study before a long run. Files are read; nothing is computed or kept."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from core.engine.runner import Messages
from core.plan import Plan
from core.stages.cohort import Member
from core.stages.preprocess.stage import warn_of_unequal_counts
from core.stages.read.facts import tally
from core.stages.read.survey import Survey
from core.study.sizes import disk_bytes
from core.wording import counted, describe_cohort, listed, size, span

MOST_EVENTS = 40


@dataclass(frozen=True)
class Preview:
    """`trials` holds each recording's count by condition, before any are rejected."""

    simulated: bool
    n_subjects: int
    groups: dict[str, int]
    channels: list[str]
    sfreq: float
    seconds: float
    continuous: bool
    trials: dict[str, list[int]]
    events: list[str]
    recorded: list[str]
    unusable: list[str]
    notes: list[str]
    warnings: list[str]
    run_bytes: int
    cache_bytes: int

    def lines(self) -> list[tuple[str, list[str]]]:
        """Return each heading and what stands under it."""
        who = describe_cohort(self.n_subjects, self.groups, list(self.trials), len(self.channels))
        trials = [
            f"{condition}: {span(min(each), max(each))} in each of "
            f"{counted(len(each), 'recording')}, before rejection"
            for condition, each in self.trials.items()
        ]
        disk = f"about {size(self.run_bytes)} for the run; the cache adds {size(self.cache_bytes)}"
        epochs = "continuous" if self.continuous else f"{self.seconds:g} s"
        return [
            ("Data", [f"{'SIMULATED: ' if self.simulated else ''}{who}"]),
            ("Channels", [" ".join(self.channels)]),
            ("Epochs", [f"{epochs} at {self.sfreq:g} Hz"]),
            ("Trials", [] if self.continuous else trials),
            ("Events", self.events),
            ("Recorded", self.recorded),
            ("Unusable", [f"- {each}" for each in self.unusable]),
            ("Notes", [f"- {each}" for each in self.notes]),
            ("Warnings", [f"- {each}" for each in self.warnings]),
            ("Disk", [disk]),
        ]

    def __repr__(self) -> str:
        return "\n".join(
            f"{'' if number else title:<12} {text}"
            for title, texts in self.lines()
            for number, text in enumerate(texts)
        )


def preview(plan: Plan, survey: Survey, messages: Messages) -> Preview:
    settings, layout, groups = plan.settings, survey.layout, survey.study.groups
    members = [Member(source.subject, name, count) for source, name, count in survey.recordings]
    if not (settings.preprocess.equalize_trials or layout.continuous):
        warn_of_unequal_counts(members, groups)
    trials, least = defaultdict(list), settings.preprocess.min_trials
    for member in members:
        trials[member.condition].append(member.n_trials)
    subjects = {member.subject for member in members}
    unusable = [f"{source.label}: {why}" for source, why in survey.unreadable.items()]
    unusable += [
        f"{member.label}: {counted(member.n_trials, 'trial')}, and preprocess.min_trials={least}"
        for member in members
        if member.n_trials < least and not layout.continuous
    ]
    unusable += [
        f"{f'{who}/{part}' if part else who}: {why}"
        for (who, part), why in survey.study.excluded.items()
    ]
    return Preview(
        settings.data.path is None,
        len(subjects),
        dict(sorted(Counter(groups[each] for each in subjects if each in groups).items())),
        layout.channels,
        layout.sfreq,
        layout.samples / layout.sfreq,
        layout.continuous,
        dict(trials),
        _events(survey.events),
        _recorded(survey),
        unusable,
        messages.notes,
        messages.warnings,
        *disk_bytes(plan, layout, len(members), sum(member.n_trials for member in members)),
    )


def _recorded(survey: Survey) -> list[str]:
    """Return a line for each thing that is known of how the recordings were made."""
    lines = [
        f"{fact['label'].removeprefix('the ')}: {listed(values, 4)}"
        for column, fact in survey.described.items()
        if (values := tally(survey.facts, column, survey.study.groups))
    ]
    found = survey.inspections.values()
    bridged = sum(bool(each.bridges) for each in found)
    lines.append(f"bridged electrodes: {f'in {bridged} of {len(found)}' if bridged else 'none'}")
    if rates := [round(each.blinks) for each in found if each.blinks is not None]:
        lines.append(f"blinks: about {span(min(rates), max(rates))} a minute")
    return lines


def _events(found: list[dict[str, Any]]) -> list[str]:
    """Return a line for each label, with those that are used first."""
    counts = defaultdict(list)
    for event in found:
        counts[not event["used"], event["label"], event["source"]].append(event["count"])
    lines = [
        f"{label} ({source}): {span(min(each), max(each))} in each of "
        f"{counted(len(each), 'subject')}, {'not used' if unused else 'used'}"
        for (unused, label, source), each in sorted(counts.items())
    ]
    more = [f"and {len(lines) - MOST_EVENTS} more labels"] * (len(lines) > MOST_EVENTS)
    return lines[:MOST_EVENTS] + more
