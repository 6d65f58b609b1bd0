"""Turn a surveyed study into trials, and account for every recording."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from core.config.settings import Settings
from core.data.records import Source
from core.data.wording import listed
from core.errors import note, warn
from core.pipeline.cohort import Cohort, Member
from core.pipeline.jobs import Failure, Job
from core.pipeline.runner import Runner
from core.pipeline.survey import Survey, label_of
from core.pipeline.tasks import load
from core.pipeline.tasks.trials import Trials

# Counts differ systematically when their means are this far apart, in both senses.
RELATIVE_GAP = 0.1
STANDARD_ERRORS = 2


def load_cohort(survey: Survey, settings: Settings, runner: Runner) -> Cohort:
    cohort = Cohort(survey.study, survey.layout, survey.inputs, settings.strict)
    jobs = {
        source: Job(
            "preprocess", label_of(source), load.preprocess, arguments | {"layout": survey.layout}
        )
        for source, arguments in survey.arguments.items()
        if source in survey.inspections
    }
    outcomes = dict(zip(jobs, runner.run(list(jobs.values())), strict=True))
    conditions = list(dict.fromkeys(c for each in survey.inspections.values() for c in each.trials))
    for source in survey.study.sources:
        outcome = outcomes.get(source) or Failure(survey.unreadable[source])
        if isinstance(outcome, Failure):
            _add_unusable(cohort, source, conditions, outcome.reason)
            continue
        for found in outcome.result["recordings"]:
            count = found["n_trials"]
            trials = Trials(outcome, found["file"], count, survey.layout)
            member = Member(
                source.subject, found["condition"], count, found["n_rejected"], "", trials
            )
            cohort.members.append(member)
            if found["reason"]:
                cohort.exclude(member, found["reason"])
    cohort.require_any()
    _warn_of_gaps(cohort)
    if settings.preprocess.equalize_trials:
        _equalize(cohort)
    warn_of_unequal_counts(cohort.used, cohort.groups)
    return cohort


def _add_unusable(cohort: Cohort, source: Source, conditions: list[str], reason: str) -> None:
    for condition in [source.condition] if source.condition else conditions:
        cohort.members.append(member := Member(source.subject, condition))
        cohort.exclude(member, reason)


def _warn_of_gaps(cohort: Cohort) -> None:
    seen = {(member.subject, member.condition) for member in cohort.members}
    for condition in cohort.conditions:
        if lacking := [subject for subject in cohort.subjects if (subject, condition) not in seen]:
            warn(f"There is no recording of {condition} for {listed(lacking)}; the rest is used.")


def _equalize(cohort: Cohort) -> None:
    fewest = min(cohort.used, key=lambda member: member.n_trials)
    count, most = fewest.n_trials, max(member.n_trials for member in cohort.used)
    if count == most:
        return
    note(
        f"Every recording keeps its first {count} trials, as many as {fewest.label} has "
        f"(the most was {most}), since connectivity rises as trials get fewer."
    )
    for member in cohort.used:
        member.n_trials = count
        member.trials = member.trials and replace(member.trials, count=count)


def warn_of_unequal_counts(members: Sequence[Member], groups: dict[str, str]) -> None:
    factors: dict[str, Callable[[Member], str | None]] = {
        "group": lambda member: groups.get(member.subject),
        "condition": lambda member: member.condition,
    }
    for factor, level_of in factors.items():
        counts = defaultdict(list)
        for member in members:
            if (level := level_of(member)) is not None:
                counts[level].append(member.n_trials)
        if len(counts) > 1 and _differ(*sorted(counts.values(), key=statistics.fmean)):
            means = ", ".join(f"{name}: {statistics.fmean(n):.1f}" for name, n in counts.items())
            warn(
                f"Trial counts differ by {factor} (on average {means}). Connectivity rises as "
                f"trials get fewer, which can pass for a {factor} effect. "
                "Set preprocess.equalize_trials=true."
            )


def _differ(*ascending: list[int]) -> bool:
    low, high = ascending[0], ascending[-1]
    gap = statistics.fmean(high) - statistics.fmean(low)
    error = sum(statistics.pvariance(each) / max(len(each) - 1, 1) for each in (low, high)) ** 0.5
    return gap > RELATIVE_GAP * statistics.fmean(high) and gap > STANDARD_ERRORS * error
