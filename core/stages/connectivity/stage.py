"""The connectivity stage: frames of each recording, and of each group's mean phases."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from core.errors import SynchrostateError
from core.io.run.arrays import measure_group, write_connectivity
from core.model.segments import GROUP, Segments
from core.model.variables import connectivity_coords
from core.plan import Plan
from core.stages.cohort import Cell, Member
from core.stages.connectivity.coefficients import (
    PHASES,
    as_source,
    mean_phases,
    shared_source,
    shared_spectra,
)
from core.stages.connectivity.frames import of_samples, segment_axes, segment_blocks, signals_of
from core.stages.connectivity.measuring import Block, Kept
from core.stages.connectivity.method import Estimator, FrameMethod, frame_method, frame_methods
from core.stages.stage import Context, Stage, Work
from core.transforms.applying import Source, edge_seconds
from core.transforms.frames import lay_out
from core.transforms.settings import Band


def connectivity(
    folder: Path,
    trials: Segments,
    subsets: list[Segments],
    connectivity: list[FrameMethod],
    bands: Mapping[str, tuple[float, float]],
    freqs: Kept,
) -> dict[str, Any]:
    """Write a group for each measure, with the mean of the frames of `trials` and `subsets`."""
    layout = trials.layout
    for number, method in enumerate(connectivity):
        estimator = method.load(layout.components)
        each, keep = estimator.by_band(bands), estimator.kept(freqs)
        rows = [own.rows(estimator.components) for own in (trials, *subsets)]
        parts = [(own, signals_of(own, method.framing)) for own in rows]
        axes = [segment_axes(parts[0][1], layout.sfreq, own) for own in each]
        streams = [
            _mean(
                [
                    segment_blocks(
                        signals,
                        layout.sfreq,
                        own,
                        keep,
                        source=_shared(part, own, method.band, len(each)),
                    )
                    for part, signals in parts
                ]
            )
            for own in each
        ]
        frequencies, (_, times, segment) = [own[0] for own in axes], axes[0]
        coords = connectivity_coords(
            layout.channels, frequencies, times, keep, segment, list(bands)
        )
        write_connectivity(folder / measure_group(number), streams, coords, estimator.attrs)
    return {"other_groups": [method.measure.name for method in connectivity[1:]]}


def _shared(trials: Segments, estimator: Estimator, span: Band, bands: int) -> Source | None:
    transform, framing = estimator.transform_at(trials.layout.sfreq), estimator.framing
    if framing.trials == "each" or framing.every or framing.subtract_evoked:
        return None
    if transform.windowed and framing.window == "epoch":
        return shared_spectra(trials, transform, span)
    return shared_source(trials, transform, bands)


def _mean(subsets: list[Iterator[Block]]) -> Iterator[Block]:
    if len(subsets) == 1:
        return subsets[0]
    return (np.mean(blocks, 0, float).astype(np.float32) for blocks in zip(*subsets, strict=True))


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
    coords = connectivity_coords(layout.channels, [freqs], times, "mean")
    write_connectivity(folder / GROUP, [blocks], coords, estimator.attrs)
    return {}


def _of_recording(context: Context, member: Member) -> Work | None:
    plan = context.plan
    if not plan.measure:
        return None
    return connectivity, {
        "trials": context.segments[member],
        "subsets": member.subsets if plan.averages_subsets and not context.repeat else [],
        "connectivity": frame_methods(plan),
        "bands": plan.several_bands,
        "freqs": plan.settings.store.freqs,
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
    for method in frame_methods(plan):
        each = method.load().by_band(plan.several_bands)
        for estimator in each:
            estimator.check()
        if method.framing.trim_edges and len({edge_seconds(e.transform, e.band) for e in each}) > 1:
            raise SynchrostateError(
                "connectivity.trim_edges would trim each band by another length, and their frames "
                f"must share their times. Set it to false, or sweep: -m band={','.join(plan.bands)}"
            )
    estimator = frame_method(plan).load()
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
