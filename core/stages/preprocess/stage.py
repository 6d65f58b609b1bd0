"""Turn a surveyed study into segments, account for every recording, and even out the counts."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean, pvariance
from typing import Any

import pydantic

from core.engine.cache import Entry
from core.engine.jobs import Failure, Job
from core.engine.runner import Runner
from core.errors import note, warn
from core.model.recordings import Layout, Source
from core.model.segments import Segments, Span
from core.model.subsets import spread_subsets
from core.plan import Plan
from core.stages.cohort import Cohort, Member
from core.stages.preprocess import tasks
from core.stages.read.facts import bridges_in
from core.stages.read.layout import with_regions
from core.stages.read.survey import Survey
from core.wording import listed

# Counts differ systematically when their means are this far apart, in both senses.
RELATIVE_GAP = 0.1
STANDARD_ERRORS = 2
CELLS = "group × condition"


def load_cohort(survey: Survey, plan: Plan, runner: Runner) -> Cohort:
    settings, layout = plan.settings, survey.layout
    cohort = Cohort(survey.study, layout, survey.inputs, settings.strict)
    cohort.events, cohort.facts = survey.events, survey.described
    shared: dict[str, Any] = {"layout": layout}
    if plan.steps:  # without them, a new seed must not redo the work
        shared |= {"steps": plan.steps, "seed": settings.seed}
    jobs = {
        source: Job("preprocess", source.label, tasks.preprocess, arguments | shared)
        for source, arguments in survey.arguments.items()
        if source in survey.inspections
    }
    outcomes = dict(zip(jobs, runner.run(list(jobs.values())), strict=True))
    conditions = list(dict.fromkeys(c for each in survey.inspections.values() for c in each.trials))
    for source in survey.study.sources:
        outcome = outcomes.get(source) or Failure(survey.unreadable.get(source, ""))
        for condition, member in _members(source, outcome, conditions, survey).items():
            cohort.members.append(member)
            if reason := survey.study.exclusion(source, condition):
                member.reason = reason  # which `strict` has no quarrel with
            elif member.reason:
                cohort.exclude(member, member.reason)
    cohort.require_any()
    _settle_channels(cohort, None if plan.projection else settings.data.regions)
    _warn_of_gaps(cohort)
    if not layout.continuous:
        if settings.preprocess.equalize_trials or settings.preprocess.max_trials:
            equalize(
                cohort.used, settings.preprocess.max_trials, averaged=plan.features_can_be_repeated
            )
        warn_of_unequal_counts(cohort.used, cohort.groups)
    return cohort


def _members(
    source: Source, outcome: Entry | Failure, conditions: list[str], survey: Survey
) -> dict[str, Member]:
    """Return a source's recordings by condition. One that failed would have had all of them."""
    if isinstance(outcome, Failure):
        return {
            name: Member(source.subject, source.recording(name), reason=outcome.reason)
            for name in ([source.condition] if source.condition else conditions)
        }
    members, bridges = {}, bridges_in(survey.inspections[source], survey.layout)
    for found in outcome.result["recordings"]:
        members[found["condition"]] = member = member_of(source, outcome, found, survey.layout)
        member.facts, member.quality = (
            survey.facts[source],
            member.quality | {"bridges": len(bridges)},
        )
    return members


def member_of(source: Source, entry: Entry, found: dict[str, Any], layout: Layout) -> Member:
    spans = tuple(Span(*span) for span in found["spans"])
    if "layout" in found:
        layout = pydantic.TypeAdapter(Layout).validate_python(found["layout"])
    return Member(
        source.subject,
        source.recording(found["condition"]),
        found["n_trials"],
        found["n_rejected"],
        found["reason"],
        segments=Segments(entry, found["file"], spans, layout),
        quality=found["quality"],
        session=source.session,
    )


def _settle_channels(cohort: Cohort, regions: Mapping[str, Sequence[str]] | None) -> None:
    """Take the channels that the steps left most recordings with, and exclude the others."""
    own = {member: member.segments for member in cohort.used if member.segments}
    [(usual, _)] = Counter(tuple(each.layout.channels) for each in own.values()).most_common(1)
    layout = next(x.layout for x in own.values() if tuple(x.layout.channels) == usual)
    cohort.layout = with_regions(layout, regions)
    for member, segments in own.items():
        member.segments = replace(segments, layout=cohort.layout)
        if tuple(segments.layout.channels) != usual:
            odd = listed(sorted({*usual} ^ {*segments.layout.channels})) or "their order"
            cohort.exclude(member, f"A step gave it other channels than the rest have: {odd}.")


def _warn_of_gaps(cohort: Cohort) -> None:
    seen = {(member.subject, member.condition) for member in cohort.members}
    for condition in cohort.conditions:
        if lacking := [subject for subject in cohort.subjects if (subject, condition) not in seen]:
            warn(f"There is no recording of {condition} for {listed(lacking)}; the rest is used.")


def equalize(members: Sequence[Member], limit: int | None, *, averaged: bool) -> None:
    """Give each recording as many trials as the smallest. `averaged` keeps further subsets."""
    fewest = min(members, key=lambda member: member.n_trials)
    count = min(fewest.n_trials, limit or fewest.n_trials)
    most = max(member.n_trials for member in members)
    why = f"as many as {fewest.label} has" if count == fewest.n_trials else "as was asked"
    if count == most:
        return
    note(
        f"Every recording is measured on {count} trials, {why} (the most "
        f"was {most}), spread evenly over the recording. "
        + (
            "Its features are the mean over several such subsets, which together cover it."
            if averaged
            else "Only one such subset is used, since these states cannot be fitted to another."
        )
    )
    for member in members:
        assert member.segments
        member.segments, *others = spread_subsets(member.segments, count)
        member.n_trials, member.subsets = count, others if averaged else []


def warn_of_unequal_counts(members: Sequence[Member], groups: Mapping[str, str]) -> None:
    """Compare counts by group and by condition; if those agree, in each group × condition cell."""
    counts: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for member in members:
        if group := groups.get(member.subject):
            counts["group"][group].append(member.n_trials)
            counts[CELLS][f"{group}/{member.condition}"].append(member.n_trials)
        counts["condition"][member.condition].append(member.n_trials)
    unequal = [x for x, own in counts.items() if _differ(*sorted(own.values(), key=fmean))]
    for factor in [each for each in unequal if each != CELLS] or unequal:
        means = ", ".join(f"{name}: {fmean(each):.1f}" for name, each in counts[factor].items())
        warn(
            f"Trial counts differ by {factor} (on average {means}). Connectivity rises as trials "
            f"get fewer, which can pass for a {factor} effect. Set preprocess.equalize_trials=true."
        )


def _differ(*ascending: list[int]) -> bool:
    low, high = ascending[0], ascending[-1]
    gap = fmean(high) - fmean(low)
    error = sum(pvariance(each) / max(len(each) - 1, 1) for each in (low, high)) ** 0.5
    return gap > RELATIVE_GAP * fmean(high) and gap > STANDARD_ERRORS * error
