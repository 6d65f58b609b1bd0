"""Measure the connectivity of a recording, or of a group's mean phases, frame by frame."""

from pathlib import Path
from typing import Any

import numpy as np

from core.io.run.arrays import write_connectivity
from core.model.segments import GROUP, Segments
from core.model.variables import connectivity_coords
from core.stages.connectivity.blocks import connectivity_blocks, frame_axes
from core.stages.connectivity.group import PHASES, mean_phases, phase_blocks
from core.stages.connectivity.measuring import Kept, keeps_each
from core.stages.connectivity.method import FrameMethod
from core.stages.connectivity.shared import shared_source
from core.stages.connectivity.within import segment_axes, segment_blocks


def connectivity(
    folder: Path, trials: Segments, connectivity: FrameMethod, freqs: Kept
) -> dict[str, Any]:
    estimator, layout = connectivity.load(), trials.layout
    keep: Kept = "each" if keeps_each(estimator.measure, freqs) else "mean"
    attrs, segment = estimator.attrs, None
    if estimator.framing.trials == "each":
        segments = list(trials.each())
        frequencies, times, segment = segment_axes(segments, layout.sfreq, estimator)
        blocks = segment_blocks(segments, layout.sfreq, estimator, keep)
        attrs["coordinates"] = "segment"  # This is how xarray tells a coordinate from data.
    else:
        frequencies, times = frame_axes(layout.samples, layout.sfreq, layout.tmin, estimator)
        source = shared_source(trials, connectivity.transform, connectivity.band)
        blocks = connectivity_blocks(trials.load(), layout.sfreq, estimator, keep, source=source)
    coords = connectivity_coords(layout.channels, frequencies, times, keep, segment)
    write_connectivity(folder / GROUP, blocks, coords, attrs)
    return {}


def group_connectivity(
    folder: Path, members: list[Segments], connectivity: FrameMethod
) -> dict[str, Any]:
    estimator, layout = connectivity.load(), members[0].layout
    frequencies, times = frame_axes(layout.samples, layout.sfreq, layout.tmin, estimator)
    phases = mean_phases((trials.load() for trials in members), layout.sfreq, estimator)
    np.save(folder / PHASES, phases)
    coords = connectivity_coords(layout.channels, frequencies, times, "mean")
    blocks = phase_blocks(phases, layout.sfreq, estimator)
    write_connectivity(folder / GROUP, blocks, coords, estimator.attrs)
    return {}
