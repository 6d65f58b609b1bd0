"""The surrogate test: a job for each recording, and one for each group that has states."""

from core.contract.binding import Choice
from core.contract.records.measure import DEFAULT_TRANSFORM
from core.contract.records.transform import Transform
from core.plan import Plan
from core.stages.cohort import Cell, Member
from core.stages.connectivity.method import chosen_transform
from core.stages.stage import Context, Stage, Work
from core.stages.surrogate import tasks


def _of_recording(context: Context, member: Member) -> Work | None:
    settings = context.plan.settings
    continuous = context.cohort.layout.continuous  # It has no stimulus to be locked to.
    if continuous or not (context.plan.finder and settings.surrogate.enabled):
        return None
    return tasks.surrogate, {
        "trials": context.segments[member],
        "band": context.plan.band,
        "transform": _transform(context.plan),
        "shifts": settings.surrogate.shifts,
        "pairs": settings.surrogate.pairs,
        "seed": settings.seed,
    }


def _of_group(context: Context, cell: Cell) -> Work | None:
    settings, tested = context.plan.settings, context.jobs["surrogate"]
    if not (tested and context.jobs["group_states"]):
        return None
    return tasks.group_surrogate, {
        "members": [tested[member] for member in context.cohort.cells()[cell]],
        "shifts": settings.surrogate.shifts,
        "seed": settings.seed,
    }


def _transform(plan: Plan) -> Choice[Transform]:
    """The test needs phases at single samples, and to know which of them the edges distort."""
    own = chosen_transform(plan, plan.settings.connectivity.transform)
    suits = own.plugin.edge and not own.plugin.windowed
    return own if suits else chosen_transform(plan, DEFAULT_TRANSFORM)


STAGES = (
    Stage("surrogate", "recording", _of_recording),
    Stage("group_surrogate", "cell", _of_group, needs=("surrogate", "group_states")),
)
