"""The connectivity stage: frames of each recording, and of each group's mean phases."""

from pathlib import Path
from typing import Any

import numpy as np

from core.errors import SynchrostateError
from core.io.run.arrays import write_connectivity
from core.model.segments import GROUP, Segments
from core.model.variables import connectivity_coords
from core.plan import Plan
from core.stages.cohort import Cell, Member
from core.stages.connectivity.coefficients import PHASES, as_source, mean_phases, shared_source
from core.stages.connectivity.frames import of_samples, segment_axes, segment_blocks, signals_of
from core.stages.connectivity.measuring import Kept
from core.stages.connectivity.method import FrameMethod, frame_method
from core.stages.stage import Context, Stage, Work
from core.transforms.frames import lay_out


def connectivity(
    folder: Path, trials: Segments, connectivity: FrameMethod, freqs: Kept
) -> dict[str, Any]:
    estimator, layout = connectivity.load(), trials.layout
    segments, keep = signals_of(trials, estimator.framing), estimator.kept(freqs)
    frequencies, times, segment = segment_axes(segments, layout.sfreq, estimator)
    source = (
        shared_source(trials, estimator.transform_at(layout.sfreq)) if segment is None else None
    )
    blocks = segment_blocks(segments, layout.sfreq, estimator, keep, source=source)
    coords = connectivity_coords(layout.channels, frequencies, times, keep, segment)
    write_connectivity(folder / GROUP, blocks, coords, estimator.attrs)
    return {}


def group_connectivity(
    folder: Path, members: list[Segments], connectivity: FrameMethod
) -> dict[str, Any]:
    """Make a group's frames from its subjects' mean phases, as in the modularity paper."""
    estimator, layout = connectivity.load(), members[0].layout
    phases = mean_phases((trials.load() for trials in members), layout.sfreq, estimator)
    np.save(folder / PHASES, phases)
    transform = estimator.transform_at(layout.sfreq)
    freqs, (frames,), _ = lay_out([layout.samples], transform, estimator.framing)
    measure, shape = estimator.measure_at(layout.sfreq, freqs), (1, len(layout.channels))
    blocks = of_samples(measure, as_source(phases), shape, frames, "mean")
    times = (layout.tmin + frames.seconds).round(12)
    coords = connectivity_coords(layout.channels, freqs, times, "mean")
    write_connectivity(folder / GROUP, blocks, coords, estimator.attrs)
    return {}


def _of_recording(context: Context, member: Member) -> Work | None:
    if not context.plan.measure:
        return None
    return connectivity, {
        "trials": context.segments[member],
        "connectivity": frame_method(context.plan),
        "freqs": context.plan.settings.store.freqs,
    }


def _of_group(context: Context, cell: Cell) -> Work | None:
    plan, settings = context.plan, context.plan.settings
    wanted = plan.finder and (settings.clustering.describe_groups or plan.scope == "group")
    if not (wanted and plan.measure and settings.connectivity.group_mean == "phases"):
        return None
    return group_connectivity, {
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
