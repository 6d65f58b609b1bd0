"""The stages from segments to features, in order, and the one loop that makes their jobs."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from core.engine.jobs import Job
from core.stages import maps
from core.stages.cohort import Member
from core.stages.connectivity import stage as connectivity
from core.stages.features import stage as features
from core.stages.networks import stage as networks
from core.stages.stage import Context
from core.stages.states import stage as states
from core.stages.surrogate import stage as surrogate

STAGES = tuple(
    stage
    for folder in (connectivity, maps, states, surrogate, networks, features)
    for stage in folder.STAGES
)
Jobs = dict[str, Mapping[Any, Job]]


def make_jobs(context: Context, again: Collection[str] | None = None) -> Jobs:
    """Return each stage's jobs by owner. In a repeat, only the stages in `again` get new ones."""
    jobs: Jobs = dict(context.jobs)
    owners: dict[str, list[Any]] = {
        "recording": list(context.segments),
        "cell": list(context.cohort.cells()),
        "cohort": [None],
    }
    for stage in (each for each in STAGES if again is None or each.name in again):
        seen = replace(context, jobs={need: jobs[need] for need in stage.needs})
        name = f"refit_{stage.name}" if context.held_out else stage.name
        temporary = context.repeat and stage.per == "recording"
        jobs[stage.name] = {
            owner: Job(name, _label(owner), work[0], work[1], temporary)
            for owner in owners[stage.per]
            if (work := stage.work(seen, owner))
        }
    return jobs


def _label(owner: Any) -> str:
    return owner.label if isinstance(owner, Member) else "/".join(owner or ())
