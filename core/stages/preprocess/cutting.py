"""Cut conditioned trials out of one file, leaving out those that touch anything unusable."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from core.io.signals.defects import Signals, runs_of
from core.io.signals.loading import Loaded
from core.stages.preprocess.batch import BLOCK_VALUES
from core.stages.preprocess.filtering import Conditioner

Cut = tuple[Signals, NDArray[np.bool_]]


def crop_epochs(
    file: Loaded, picks: list[int], epochs: list[int], start: float, samples: int, by: Conditioner
) -> Cut:
    """Return the usable `epochs` from `start` seconds into them, and which those are."""
    usable = np.asarray(~file.gaps(picks)[epochs].any(axis=1))
    usable &= ~np.isin(epochs, [each.onset for each in file.marks.bad])
    chosen = np.array(epochs, int)[usable]
    length = file.signals.shape[-1]
    first = round(start * file.sfreq * by.ratio)
    # After resampling, rounding can leave the epochs a sample short.
    last = int(np.ceil(length * by.ratio)) - 1
    window = np.minimum(max(0, min(first, last + 1 - samples)) + np.arange(samples), last)

    # Conditioning is linear, so for many short rows one matrix does it at a fraction of the cost.
    use_matrix = not by.changes_nothing and length <= min(1024, len(chosen) * len(picks) // 2)
    matrix = by(np.eye(length))[:, window] if use_matrix else None
    trials = np.empty((len(chosen), len(picks), samples), np.float32)
    step = max(1, BLOCK_VALUES // (len(picks) * length))
    for at in range(0, len(chosen), step):
        rows = file.signals[chosen[at : at + step, None], picks].reshape(-1, length)
        conditioned = by(rows)[:, window] if matrix is None else rows.astype(float) @ matrix
        trials[at : at + step] = conditioned.reshape(-1, len(picks), samples)
    return trials, usable


def cut_continuous(
    file: Loaded, picks: list[int], onsets: list[int], tmin: float, samples: int, by: Conditioner
) -> Cut:
    """Return the usable trials that start `tmin` seconds from `onsets`, and which those are."""
    ratio = float(by.ratio)
    starts = np.array(onsets, float) + tmin * file.sfreq
    first, stop = np.round(starts), np.round(starts + samples / ratio)
    stretches = unbroken_stretches(file, picks)
    home = np.full(len(onsets), -1)
    for index, (begin, end) in enumerate(stretches):
        home[(first >= begin) & (stop <= end)] = index
    for span in file.marks.bad:
        home[(first < span.onset + max(span.length, 1)) & (stop > span.onset)] = -1
    usable = home >= 0
    home, starts = home[usable], starts[usable]

    trials = np.empty((len(home), len(picks), samples), np.float32)
    for index in np.unique(home):
        begin, end = stretches[index]
        inside = np.flatnonzero(home == index)
        windows = np.round((starts[inside, None] - begin) * ratio).astype(int) + np.arange(samples)
        step = max(1, BLOCK_VALUES // max(end - begin, windows.size))
        for at in range(0, len(picks), step):
            rows = by(file.signals[0, picks[at : at + step], begin:end])
            trials[inside, at : at + step] = rows.take(windows, axis=1, mode="clip").swapaxes(0, 1)
    return trials, usable


def unbroken_stretches(file: Loaded, picks: list[int]) -> list[tuple[int, int]]:
    """Return the unbroken spans. Each is filtered alone, so that no step or NaN spreads."""
    spans: list[tuple[int, int]] = []
    for begin, end in runs_of(~file.gaps(picks)[0]).tolist():
        breaks = sorted({at for at in file.marks.breaks if begin < at < end})
        spans += pairwise([begin, *breaks, end])
    return spans
