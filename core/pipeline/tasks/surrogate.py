"""Test whether a recording's, or a group's, patterns are locked to the stimulus."""

from pathlib import Path
from typing import Any

import numpy as np

from core.pipeline.tasks.trials import Trials
from core.storage.cache import Entry
from core.transforms.settings import Band

MEAN_FRAMES = "mean_frames.npy"


def surrogate(
    folder: Path, trials: Trials, band: Band, wavelet: str, shifts: int, pairs: int, seed: int
) -> dict[str, Any]:
    from core.analysis.surrogate import surrogate_test

    signals, sfreq = trials.load(), trials.layout.sfreq
    test = surrogate_test(signals, sfreq, band, wavelet, shifts=shifts, pairs=pairs, seed=seed)
    np.save(folder / MEAN_FRAMES, test.mean_frames)
    return {"p": test.p, "reason": test.reason}


def group_surrogate(folder: Path, members: list[Entry], shifts: int, seed: int) -> dict[str, Any]:
    from core.analysis.surrogate import group_surrogate_test

    frames = [np.load(member.folder / MEAN_FRAMES) for member in members]
    p = group_surrogate_test(frames, shifts=shifts, seed=seed)
    return {"p": p, "reason": "it needs two subjects who could be tested" if np.isnan(p) else ""}
