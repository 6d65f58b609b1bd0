"""Make frames a few at a time, so that memory stays bounded.

A frame lies in one segment. A segment is either all trials together, which are then measured
across, or a single trial or clean stretch, which is measured within.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.errors import SynchrostateError, warn
from core.model.segments import Segments
from core.stages.connectivity.measuring import ALL, BandMeasure, Block, Kept, fit_in_block
from core.stages.connectivity.method import Estimator
from core.transforms.applying import Signals, Source, Values, edge_seconds, segment_gains
from core.transforms.frames import PARTS, ROUND_OFF, Frames, lay_out
from core.transforms.settings import Framing

Stretches: TypeAlias = Sequence[tuple[float, Signals]]
"""Each segment's start in seconds, and its ([trial,] channel, sample) signals."""

COPIES = 8  # of a batch of windows, that the CPU's cache should hold while a measure works on it
LEAST_CYCLES = 6
LEAST_OBSERVATIONS = 8  # With fewer, unrelated channels have a phase locking of over 0.3.


def signals_of(segments: Segments, framing: Framing) -> Stretches:
    """Return a recording's signals, as frames are made from them."""
    if framing.trials == "each":
        return list(segments.each())
    return [(segments.layout.tmin, segments.load())]


def segment_axes(
    segments: Stretches, sfreq: float, estimator: Estimator
) -> tuple[Values, Values, NDArray[np.int64] | None]:
    """Return the frequencies, and each frame's time and segment, and warn of any doubt."""
    transform, framing = estimator.transform_at(sfreq), estimator.framing
    freqs, frames, samples = lay_out([each.shape[-1] for _, each in segments], transform, framing)
    estimator.measure_at(sfreq, freqs)
    transform.check(samples)
    freqs = transform.own_frequencies(samples)
    times = [start + each.seconds for (start, _), each in zip(segments, frames, strict=True)]
    if framing.trials == "mean":
        _doubt_baseline(times[0], segments[0][0], estimator)
        return freqs, times[0].round(12), None
    if framing.window != "instant":
        _doubt_window(next(each.length for each in frames if len(each)) / sfreq, estimator)
    numbers = np.repeat(np.arange(len(frames), dtype=np.int64), [len(each) for each in frames])
    return freqs, np.concatenate(times).round(9), numbers


def segment_blocks(
    segments: Stretches,
    sfreq: float,
    estimator: Estimator,
    keep: Kept,
    frames: slice = ALL,
    source: Source | None = None,
) -> Iterator[Block]:
    """Yield blocks of (frame, freq, channel, channel), with the segments' frames end to end.

    `freq` has length 1 for the band's mean. `frames` picks a run of those in `segment_axes`.
    `source` gives the coefficients of a single segment, if they are already known.
    """
    transform, framing = estimator.transform_at(sfreq), estimator.framing
    batches = [each.reshape(-1, *each.shape[-2:]) for _, each in segments]
    estimator.check_trials(len(batches[0]))
    freqs, every, samples = lay_out([each.shape[-1] for each in batches], transform, framing)
    if framing.baseline:
        plain = replace(estimator, framing=framing.model_copy(update={"baseline": None}))
        blocks = partial(segment_blocks, segments, sfreq, plain, keep, source=source)
        before = np.flatnonzero(in_baseline(segments[0][0] + every[0].seconds, framing.baseline))
        total = sum(each.sum(axis=0) for each in blocks(slice(before[0], before[-1] + 1)))
        yield from (each - total / len(before) for each in blocks(frames))
        return
    if framing.subtract_evoked:
        evoked = np.concatenate(batches).mean(axis=0)
        batches, source = [each - evoked for each in batches], None
    measure = estimator.measure_at(sfreq, freqs)
    first, stop, _ = frames.indices(sum(map(len, every)))
    all_gains = np.ones((1, 0, 0)) if source else segment_gains(batches)
    for signals, gains, own in zip(batches, all_gains, every, strict=True):
        chosen, shape = own[max(first, 0) : max(stop, 0)], signals.shape[:2]
        first, stop = first - len(own), stop - len(own)
        for run in chosen.split(fit_in_block(shape[1] * chosen.hop)):
            if transform.windowed:
                known = source or transform.in_windows(signals, gains, freqs, samples)
                yield from _of_windows(measure, known, shape, run, samples, keep)
            else:
                known = source or transform.at_samples(signals, gains, freqs, run.span)
                yield from of_samples(measure, known, shape, run, keep)


def of_samples(
    measure: BandMeasure, source: Source, shape: tuple[int, ...], frames: Frames, keep: Kept
) -> Iterator[Block]:
    """Yield frames from the coefficients at each sample of (trial, channel) signals."""
    (trials, channels), freqs = shape, len(measure.freqs)
    if frames.length == 1 and (np.diff(frames.centres) == frames.hop).all():
        for part in frames.split(fit_in_block(freqs * channels * (trials + channels))):
            yield measure.reduce(source(part.instants, ALL)[:, :, :, None], keep)
        return
    for part in frames.split(fit_in_block(channels * max(frames.hop * trials, freqs * channels))):
        by_frequency = [_over_samples(measure, source, part, each) for each in measure.parts(1)]
        block = np.stack(by_frequency, axis=1)
        yield block if keep == "each" else block.mean(1, keepdims=True, dtype=float).astype("f4")


def _over_samples(measure: BandMeasure, source: Source, frames: Frames, freqs: slice) -> Block:
    """Reduce the samples of each window. Those that overhang the segment have fewer."""
    z = source(frames.span, freqs).transpose(1, 2, 0, 3)
    starts = frames.starts - frames.span.start
    windows = [z[:, :, max(start, 0) : start + frames.length] for start in starts]
    size = fit_in_block(COPIES * (windows[0].size + z.shape[-1] ** 2))
    batches = groupby(enumerate(windows), lambda each: (each[0] // size, each[1].shape))
    return np.concatenate(
        [measure.mean(np.array([window for _, window in own]), freqs) for _, own in batches]
    )


def _of_windows(
    measure: BandMeasure,
    source: Source,
    shape: tuple[int, ...],
    frames: Frames,
    length: int,
    keep: Kept,
) -> Iterator[Block]:
    """Yield frames from the spectra of windows of `length`: one a frame, or several within it."""
    (trials, channels), count = shape, 1 if length == frames.length else 2 * PARTS - 1
    offsets = np.linspace(0, frames.length - length, count).round().astype(np.intp)
    observations = trials if count == 1 else length
    for part in frames.split(
        fit_in_block(len(measure.freqs) * channels * (observations + channels))
    ):
        starts, places = np.unique(part.starts[:, None] + offsets, return_inverse=True)
        z = source(starts, ALL)
        z = z[:, None] if count == 1 else z[places.reshape(len(part), count)]
        yield measure.reduce(np.ascontiguousarray(np.moveaxis(z, 1, 3)), keep)


def in_baseline(times: Values, baseline: tuple[float, float]) -> NDArray[np.bool_]:
    inside = (times > baseline[0] - ROUND_OFF) & (times < baseline[1] + ROUND_OFF)
    if not inside.any():
        raise SynchrostateError(
            f"connectivity.baseline=[{baseline[0]:g},{baseline[1]:g}] holds none of the frames, "
            f"which run from {times[0]:.3g} to {times[-1]:.3g} s. Give its start and end in "
            "seconds, or lower preprocess.tmin."
        )
    return inside


def reach_seconds(estimator: Estimator) -> float:
    """Return how far a frame sees to each side of its time, at the band's lowest frequency."""
    window = estimator.framing.width / 2 * (estimator.framing.window == "sliding")
    windowed = estimator.transform.plugin.windowed
    return window + (0 if windowed else edge_seconds(estimator.transform, estimator.band))


def _doubt_baseline(times: Values, start: float, estimator: Estimator) -> None:
    if not (baseline := estimator.framing.baseline):
        return
    own, reach = times[in_baseline(times, baseline)], reach_seconds(estimator)
    seen = f"At {estimator.band.low:g} Hz a frame sees {reach:.2g} s to each side, so the baseline"
    if own[-1] + reach > 0:
        warn(
            f"{seen} holds some of the response, which then looks smaller. End "
            f"connectivity.baseline by {-reach:.2g} s, or raise band.low."
        )
    if own[0] - reach < start:
        warn(
            f"{seen} is distorted by the start of the epoch. Lower preprocess.tmin to "
            f"{own[0] - reach:.2g} s, start connectivity.baseline later, or raise band.low."
        )


def _doubt_window(seconds: float, estimator: Estimator) -> None:
    low, high = estimator.band.edges
    if seconds * low < LEAST_CYCLES - 0.05:
        warn(
            f"A window of {seconds:.3g} s holds {seconds * low:.2g} cycles of {low:g} Hz, which is "
            f"too few for connectivity within it. Use {LEAST_CYCLES / low:.3g} s or more "
            "(connectivity.width), or raise band.low."
        )
    observations = max(seconds * (high - low), 1)
    if observations < LEAST_OBSERVATIONS - 0.05:
        warn(
            f"A window of {seconds:.3g} s holds only about {observations:.0f} independent "
            f"observation{'s' * (round(observations) > 1)} of {low:g}-{high:g} Hz, so most "
            "measures are biased upwards, and vary much by chance. Compare their values only "
            "between windows of the same length, or raise connectivity.width."
        )
