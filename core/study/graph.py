"""Turn the plan into one graph of jobs, and run it.

Repeats make the features again: from other trials, without states, or without some subjects.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import pandas as pd

from core.classification.folds import held_out_folds
from core.engine.cache import Entry
from core.engine.jobs import Failure, Job
from core.engine.runner import Runner
from core.errors import SynchrostateError, warn
from core.model.subsets import split_in_halves
from core.plan import Plan
from core.stages.cohort import Cohort, Member
from core.stages.features.stage import check_channels, gather
from core.stages.order import STAGES, Jobs, make_jobs
from core.stages.stage import Context, Results
from core.stats.covariates import clusters_of

# A study goes on without these: its features then merely lack a reliability.
OPTIONAL = {"halves"}
REFIT_FOLDS = 5
OF_RECORDINGS = {stage.name for stage in STAGES if stage.per == "recording"}
# Frames are each recording's own, so a held-out subject has no say in them.
AFTER_FRAMES = {"states", "networks", "features"}


def run_stages(plan: Plan, cohort: Cohort, runner: Runner) -> Results:
    """Run every stage. A recording that fails leaves the study, and the rest is planned anew."""
    check_channels(plan, cohort.layout)
    _leave_out_ungrouped(plan, cohort)
    while True:
        own = Context(plan, cohort, {each: each.segments for each in cohort.used if each.segments})
        jobs = make_jobs(own)
        jobs |= _repeat_jobs(replace(own, jobs=dict(jobs)))
        flat = [(stage, owner, job) for stage in jobs for owner, job in jobs[stage].items()]
        results: dict[str, dict[Any, Entry]] = {stage: {} for stage in jobs}
        failures = []
        for (stage, owner, _), outcome in zip(flat, runner.run([n[2] for n in flat]), strict=True):
            if isinstance(outcome, Entry):
                results[stage][owner] = outcome
            elif not outcome.inherited and stage not in OPTIONAL:
                failures.append((owner, outcome))
        if not failures:
            return results
        _exclude(cohort, failures)


def _exclude(cohort: Cohort, failures: list[tuple[Any, Failure]]) -> None:
    of_recordings = [(owner, each) for owner, each in failures if isinstance(owner, Member)]
    if not of_recordings:
        raise SynchrostateError(failures[0][1].reason)
    for member, failure in of_recordings:
        if not member.reason:
            cohort.exclude(member, failure.reason)
    cohort.require_any()


def _leave_out_ungrouped(plan: Plan, cohort: Cohort) -> None:
    if not (plan.finder and plan.scope == "group"):
        return
    if not (groups := cohort.groups):
        raise SynchrostateError(
            "clustering.scope=group needs groups, and no subject has one. Give a table with "
            "data.participants, or set clustering.scope=recording."
        )
    for member in cohort.used:
        if member.subject not in groups:
            cohort.exclude(member, "It has no group, which clustering.scope=group needs.")


def _repeat_jobs(own: Context) -> Jobs:
    """Return the jobs of every repeat that the study needs. `own` holds the study's own jobs.

    Each recording's job gives a list of features. In `subsets` they are those of its other
    subsets of trials. In `halves` they are of each half, and then, where features describe the
    states' networks, of each half and of the whole without states. In `refits` the owner is the
    held-out subjects and the recording.
    """
    plan, jobs = own.plan, Jobs(subsets={}, halves={}, refits={})
    if not plan.features or (plan.finder and plan.scope == "group" and plan.features_use_states):
        return jobs
    own = replace(own, repeat=True)
    if plan.features_can_be_repeated:
        jobs["subsets"] = _subsets(own)
        jobs["halves"] = _halves(own) if plan.settings.checks.enabled else {}
    return jobs | _refits(own)


def _subsets(own: Context) -> dict[Member, Job]:
    repeats, again = defaultdict(list), OF_RECORDINGS
    if own.plan.averages_subsets:  # The frames hold them all already.
        rest = tuple(each for each in own.plan.features if "epochs" in each.plugin.needs)
        own, again = replace(own, plan=replace(own.plan, features=rest)), {"features"}
    for number in range(max(len(member.subsets) for member in own.segments)):
        chosen = {m: m.subsets[number] for m in own.segments if number < len(m.subsets)}
        for member, job in make_jobs(replace(own, segments=chosen), again)["features"].items():
            repeats[member].append(job)
    return {member: _gathered("subsets", member, jobs) for member, jobs in repeats.items()}


def _halves(own: Context) -> dict[Member, Job]:
    split = {m: pair for m, whole in own.segments.items() if (pair := split_in_halves(whole))}
    halves = [replace(own, segments={m: pair[n] for m, pair in split.items()}) for n in (0, 1)]
    repeats = [_features(half) for half in halves]
    if "network" in own.plan.needs:
        repeats += [_features(replace(half, one_state=True)) for half in halves]
        repeats.append(dict(make_jobs(replace(own, one_state=True), AFTER_FRAMES)["features"]))
    return {m: _gathered("halves", m, [jobs[m] for jobs in repeats]) for m in split}


def _refits(own: Context) -> Jobs:
    """Find shared states again without each fold's subjects, so that none is learned from."""
    plan, settings = own.plan, own.plan.settings
    shared = plan.finder and plan.scope == "cohort" and not settings.clustering.saved
    validated = (
        plan.classifier or settings.validation.target
    ) and not settings.validation.trained_on
    if not (validated and shared and plan.features_use_states):
        return {}
    if not plan.features_can_be_repeated:
        warn(
            "These features come from states that were found in all subjects at once, without "
            "their labels but with the held-out ones. The classifier's p-value holds; its "
            "accuracy may not carry over to new subjects."
        )
        return {}
    count = settings.validation.outer_folds
    groups = pd.Series(own.cohort.groups or dict.fromkeys(own.cohort.subjects, ""))
    try:
        people = pd.DataFrame(own.cohort.study.participants)
        clusters = clusters_of(people, settings.statistics.cluster)
        count = REFIT_FOLDS if count == "auto" else count
        folds = held_out_folds(groups, count, settings.seed, clusters)
    except SynchrostateError:  # too few subjects, as the classifier will say
        return {}
    if len(folds) < 2:  # One fold holds out everyone.
        return {}
    states, refits = {}, {}
    for held_out in map(tuple, folds):
        jobs = make_jobs(replace(own, held_out=held_out), {"shared_states", *AFTER_FRAMES})
        states[held_out] = jobs["shared_states"][None]
        for member, job in jobs["features"].items():
            refits[held_out, member] = replace(job, temporary=False)
    return {"refit_states": states, "refits": refits}


def _features(repeat: Context) -> dict[Member, Job]:
    return dict(make_jobs(repeat, OF_RECORDINGS)["features"])


def _gathered(stage: str, member: Member, jobs: list[Job]) -> Job:
    return Job(stage, member.label, gather, {"repeats": jobs})
