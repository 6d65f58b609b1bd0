"""The connectivity stage: a job for each recording, and for each group's mean phases."""

from typing import TYPE_CHECKING

from core.errors import SynchrostateError
from core.stages.cohort import Cell, Member
from core.stages.connectivity import tasks
from core.stages.connectivity.method import frame_method
from core.stages.stage import Pass, Stage, Work

if TYPE_CHECKING:
    from core.config.plan import Plan


def _of_recording(now: Pass, member: Member) -> Work | None:
    if not now.plan.measure:
        return None
    return tasks.connectivity, {
        "trials": now.segments[member],
        "connectivity": frame_method(now.plan),
        "freqs": now.plan.settings.store.freqs,
    }


def _of_group(now: Pass, cell: Cell) -> Work | None:
    plan, settings = now.plan, now.plan.settings
    wanted = plan.finder and (settings.clustering.describe_groups or plan.scope == "group")
    if not (wanted and plan.measure and settings.connectivity.group_mean == "phases"):
        return None
    return tasks.group_connectivity, {
        "members": [now.segments[member] for member in now.cohort.cells()[cell]],
        "connectivity": frame_method(plan),
    }


def _check(plan: "Plan") -> None:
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
