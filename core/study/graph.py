"""Turn the plan into one graph of jobs, and run it."""

from dataclasses import replace
from typing import Any

from core.engine.cache import Entry
from core.engine.jobs import Failure
from core.engine.runner import Runner
from core.errors import SynchrostateError
from core.plan import Plan
from core.stages.cohort import Cohort, Member
from core.stages.order import make_jobs
from core.stages.stage import Context, Results
from core.study.repeats import repeat_jobs

# A study goes on without these: its features then merely lack a reliability.
OPTIONAL = {"halves"}


def run_stages(plan: Plan, cohort: Cohort, runner: Runner) -> Results:
    """Run every stage. A recording that fails leaves the study, and the rest is planned anew."""
    _leave_out_ungrouped(plan, cohort)
    while True:
        own = Context(plan, cohort, {each: each.segments for each in cohort.used if each.segments})
        jobs = make_jobs(own)
        jobs |= repeat_jobs(replace(own, jobs=dict(jobs)))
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
