"""Turn a surveyed study into trials, and account for every recording."""

from typing import Any

from core.engine.cache import Entry
from core.engine.jobs import Failure, Job
from core.engine.runner import Runner
from core.errors import warn
from core.model.recordings import Layout, Source
from core.model.segments import Segments, Span
from core.plan import Plan
from core.stages.cohort import Cohort, Member
from core.stages.preprocess import tasks
from core.stages.preprocess.counts import equalize, warn_of_unequal_counts
from core.stages.read.survey import Survey, label_of
from core.wording import listed


def load_cohort(survey: Survey, plan: Plan, runner: Runner) -> Cohort:
    settings, layout = plan.settings, survey.layout
    cohort = Cohort(survey.study, layout, survey.inputs, settings.strict)
    cohort.events = survey.events
    shared: dict[str, Any] = {"layout": layout}
    if plan.steps:  # without them, a new seed must not redo the work
        shared |= {"steps": plan.steps, "seed": settings.seed}
    jobs = {
        source: Job("preprocess", label_of(source), tasks.preprocess, arguments | shared)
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
            cohort.members.append(member := _member(source.subject, outcome, found, layout))
            if found["reason"]:
                cohort.exclude(member, found["reason"])
    cohort.require_any()
    _warn_of_gaps(cohort)
    if not layout.continuous:
        if settings.preprocess.equalize_trials or settings.preprocess.max_trials:
            equalize(
                cohort.used, settings.preprocess.max_trials, averaged=plan.features_can_be_repeated
            )
        warn_of_unequal_counts(cohort.used, cohort.groups)
    return cohort


def _member(subject: str, entry: Entry, found: dict[str, Any], layout: Layout) -> Member:
    spans = tuple(Span(*span) for span in found["spans"])
    return Member(
        subject,
        found["condition"],
        found["n_trials"],
        found["n_rejected"],
        segments=Segments(entry, found["file"], spans, layout),
        quality=found["quality"],
    )


def _add_unusable(cohort: Cohort, source: Source, conditions: list[str], reason: str) -> None:
    for condition in [source.condition] if source.condition else conditions:
        cohort.members.append(member := Member(source.subject, condition))
        cohort.exclude(member, reason)


def _warn_of_gaps(cohort: Cohort) -> None:
    seen = {(member.subject, member.condition) for member in cohort.members}
    for condition in cohort.conditions:
        if lacking := [subject for subject in cohort.subjects if (subject, condition) not in seen]:
            warn(f"There is no recording of {condition} for {listed(lacking)}; the rest is used.")
