"""The connectivity stage: a job for each recording, and for each group's mean phases."""

from core.errors import SynchrostateError
from core.plan import Plan
from core.stages.cohort import Cell, Member
from core.stages.connectivity import tasks
from core.stages.connectivity.method import frame_method
from core.stages.stage import Context, Stage, Work


def _of_recording(context: Context, member: Member) -> Work | None:
    if not context.plan.measure:
        return None
    return tasks.connectivity, {
        "trials": context.segments[member],
        "connectivity": frame_method(context.plan),
        "freqs": context.plan.settings.store.freqs,
    }


def _of_group(context: Context, cell: Cell) -> Work | None:
    plan, settings = context.plan, context.plan.settings
    wanted = plan.finder and (settings.clustering.describe_groups or plan.scope == "group")
    if not (wanted and plan.measure and settings.connectivity.group_mean == "phases"):
        return None
    return tasks.group_connectivity, {
        "members": [context.segments[member] for member in context.cohort.cells()[cell]],
        "connectivity": frame_method(plan),
    }


def _check(plan: Plan) -> None:
    if not plan.measure:
        return
    estimator = frame_method(plan).load()
    estimator.check()
    if plan.settings.connectivity.group_mean == "phases" and (
        estimator.transform.plugin.windowed
        or estimator.framing.trials == "each"
        or (estimator.framing.window == "instant" and not plan.measure.plugin.instantaneous)
    ):
        raise SynchrostateError(
            "connectivity.group_mean=phases averages the phase at each sample over trials and "
            "subjects. It needs trials that are averaged, a transform with a phase at each sample, "
            "and a measure that works on one trial. Set connectivity.group_mean=frames."
        )


STAGES = (
    Stage("connectivity", "recording", _of_recording, check=_check, store="connectivity"),
    Stage("group_connectivity", "cell", _of_group),
)
