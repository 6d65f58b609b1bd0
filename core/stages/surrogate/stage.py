"""The surrogate test: a job for each recording, and one for each group that has states."""

from typing import TYPE_CHECKING

from core.contract.choice import Choice
from core.contract.records.measure import DEFAULT_TRANSFORM
from core.contract.records.transform import Transform
from core.stages.cohort import Cell, Member
from core.stages.connectivity.method import chosen_transform
from core.stages.stage import Pass, Stage, Work
from core.stages.surrogate import tasks

if TYPE_CHECKING:
    from core.config.plan import Plan


def _of_recording(now: Pass, member: Member) -> Work | None:
    settings = now.plan.settings
    continuous = now.cohort.layout.continuous  # It has no stimulus to be locked to.
    if continuous or not (now.plan.finder and settings.surrogate.enabled):
        return None
    return tasks.surrogate, {
        "trials": now.segments[member],
        "band": now.plan.band,
        "transform": _transform(now.plan),
        "shifts": settings.surrogate.shifts,
        "pairs": settings.surrogate.pairs,
        "seed": settings.seed,
    }


def _of_group(now: Pass, cell: Cell) -> Work | None:
    settings, tested = now.plan.settings, now.jobs["surrogate"]
    if not (tested and now.jobs["group_states"]):
        return None
    return tasks.group_surrogate, {
        "members": [tested[member] for member in now.cohort.cells()[cell]],
        "shifts": settings.surrogate.shifts,
        "seed": settings.seed,
    }


def _transform(plan: "Plan") -> Choice[Transform]:
    """The test needs phases at single samples, and to know which of them the edges distort."""
    own = chosen_transform(plan, plan.settings.connectivity.transform)
    suits = own.plugin.edge and not own.plugin.windowed
    return own if suits else chosen_transform(plan, DEFAULT_TRANSFORM)


STAGES = (
    Stage("surrogate", "recording", _of_recording),
    Stage("group_surrogate", "cell", _of_group, needs=("surrogate", "group_states")),
)
