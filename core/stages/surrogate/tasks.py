"""Test whether a recording's, or a group's, patterns are locked to the stimulus."""

from pathlib import Path
from typing import Any

import numpy as np

from core.contract.binding import Choice
from core.contract.records.transform import Transform
from core.engine.cache import Entry
from core.errors import SynchrostateError
from core.model.segments import Segments
from core.stages.connectivity.shared import shared_source
from core.transforms.settings import Band

MEAN_FRAMES = "mean_frames.npy"


def surrogate(
    folder: Path,
    trials: Segments,
    band: Band,
    transform: Choice[Transform],
    shifts: int,
    pairs: int,
    seed: int,
) -> dict[str, Any]:
    from core.stages.surrogate.shifts import surrogate_test

    signals, sfreq = trials.load(), trials.layout.sfreq
    try:
        source = shared_source(trials, transform, band)
    except SynchrostateError:  # Epochs too short to transform; the test says so as its reason.
        source = None
    test = surrogate_test(
        signals, sfreq, band, transform.load(), shifts=shifts, pairs=pairs, seed=seed, source=source
    )
    np.save(folder / MEAN_FRAMES, test.mean_frames)
    return {"p": test.p, "reason": test.reason}


def group_surrogate(folder: Path, members: list[Entry], shifts: int, seed: int) -> dict[str, Any]:
    from core.stages.surrogate.shifts import group_surrogate_test

    frames = [np.load(member.folder / MEAN_FRAMES) for member in members]
    p = group_surrogate_test(frames, shifts=shifts, seed=seed)
    return {"p": p, "reason": "it needs two subjects who could be tested" if np.isnan(p) else ""}
