"""Run a measure across trials, a few frames at a time, so that memory stays bounded."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records.measure import Coefficients, Measure
from core.stages.connectivity.measuring import (
    Kept,
    band_mean,
    check_frequencies,
    check_trials,
    each_frequency,
    frequency_parts,
    keeps_each,
)
from core.stages.connectivity.method import Estimator
from core.transforms.applying import Signals, Source, Values
from core.transforms.frames import Frames, lay_out
from core.transforms.scaling import unit_gains

Block: TypeAlias = NDArray[np.float32]

BLOCK_BYTES = 16 * 2**20  # A block's coefficients and cross-spectra should stay in the CPU's cache.
COMPLEX_BYTES = 8
ALL = slice(None)


def frame_axes(
    samples: int, sfreq: float, tmin: float, estimator: Estimator
) -> tuple[Values, Values]:
    """Return the frequencies in Hz and the frames' times in seconds, and warn of any doubt."""
    transform = estimator.transform_at(sfreq)
    freqs, frames = lay_out(samples, transform, estimator.framing)
    check_frequencies(estimator.measure, freqs)
    transform.check(frames.length if transform.windowed else samples)
    return freqs, (tmin + frames.seconds.astype(np.float64)).round(12)


def connectivity_blocks(
    signals: Signals,
    sfreq: float,
    estimator: Estimator,
    keep: Kept,
    frames: slice = ALL,
    source: Source | None = None,
) -> Iterator[Block]:
    """Map (trial, channel, sample) to consecutive blocks of (frame, freq, channel, channel).

    `freq` has length 1 for the band's mean. `frames` picks a run of those in `frame_axes`.
    `source` gives the coefficients at each sample, if they are already known.
    """
    if frames.step not in (None, 1):
        raise ValueError(f"frames must be consecutive, not {frames}")
    measure, transform = estimator.measure, estimator.transform_at(sfreq)
    trials, channels, samples = signals.shape
    check_trials(measure, trials)
    freqs, every_frame = lay_out(samples, transform, estimator.framing)
    chosen = every_frame[frames]
    if not len(chosen):
        return iter(())
    parts = chosen.split(fit_in_block(len(freqs) * channels * (trials + channels)))
    if transform.windowed:
        source = transform.in_windows(signals, unit_gains(signals), freqs, chosen.length)
        return (reduce_block(measure, source(p.starts, ALL)[:, :, :, None], keep) for p in parts)
    source = source or transform.at_samples(signals, unit_gains(signals), freqs, chosen.span)
    if estimator.framing.window == "instant":
        return (reduce_block(measure, source(p.span, ALL)[:, :, :, None], keep) for p in parts)
    hop = int(np.diff(chosen.centres).max(initial=1))
    parts = chosen.split(fit_in_block(channels * max(hop * trials, len(freqs) * channels)))
    return (over_windows(measure, source, len(freqs), part, keep) for part in parts)


def fit_in_block(numbers_each: int) -> int:
    """Return how many items of so many complex numbers fit in a block, and at least one."""
    return max(BLOCK_BYTES // (COMPLEX_BYTES * numbers_each), 1)


def reduce_block(measure: Bound[Measure], z: Coefficients, keep: Kept) -> Block:
    """Map (frame, freq, trial, sample, [taper,] channel) to (frame, freq, channel, channel)."""
    if keeps_each(measure, keep):
        return each_frequency(measure, z)
    count, channels = z.shape[1], z.shape[-1]
    size = fit_in_block(z[0, 0].size + channels**2)  # One long window has thousands of bins.
    parts = [z[:, part] for part in frequency_parts(measure, count, size)]
    if len(parts) == 1:
        return band_mean(measure, parts[0])[:, None]
    total = sum(band_mean(measure, part).astype(float) * part.shape[1] for part in parts)
    return np.asarray(total / count, np.float32)[:, None]


def over_windows(
    measure: Bound[Measure], source: Source, count: int, frames: Frames, keep: Kept
) -> Block:
    """Reduce the samples of each window, one of `count` frequencies at a time if possible."""
    span = frames.span
    windows = [slice(max(start, 0), start + frames.length) for start in frames.starts - span.start]
    by_frequency = []
    for part in frequency_parts(measure, count, 1):
        z = source(span, part).transpose(1, 2, 0, 3)
        by_frequency.append([band_mean(measure, z[None, :, :, each].copy())[0] for each in windows])
    block = np.stack(by_frequency, axis=1)
    return block if keep == "each" else block.mean(axis=1, keepdims=True, dtype=float).astype("f4")
