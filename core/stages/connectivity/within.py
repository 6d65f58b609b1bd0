"""Run a measure within each segment: a single trial, or a clean stretch of continuous EEG."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.errors import SynchrostateError, warn
from core.stages.connectivity.blocks import ALL, Block, fit_in_block, reduce_block
from core.stages.connectivity.measuring import Kept, check_frequencies
from core.stages.connectivity.method import Estimator
from core.transforms.applying import BandTransform, Signals, Values
from core.transforms.frames import Frames, frames_inside
from core.transforms.scaling import segment_gains

Stretches: TypeAlias = Sequence[tuple[float, Signals]]
"""Each segment's start in seconds, and its (channel, sample) signals."""

PARTS = 4  # A windowed transform sees half-overlapping quarters of a frame, as in Welch's method.
COPIES = 8  # of a batch of windows, that the CPU's cache should hold while a measure works on it
LEAST_CYCLES = 6
LEAST_OBSERVATIONS = 8  # With fewer, unrelated channels have a phase locking of over 0.3.


def segment_axes(
    segments: Stretches, sfreq: float, estimator: Estimator
) -> tuple[Values, Values, NDArray[np.int64]]:
    """Return the frequencies, and each frame's time and segment, and warn of any doubt."""
    transform = estimator.transform_at(sfreq)
    freqs, frames, samples = _lay_out(segments, transform, estimator)
    check_frequencies(estimator.measure, freqs)
    transform.check(samples)
    if estimator.framing.window != "instant":
        _doubt_window(next(each.length for each in frames if len(each)) / sfreq, estimator)
    times = [start + each.seconds for (start, _), each in zip(segments, frames, strict=True)]
    numbers = np.repeat(np.arange(len(frames), dtype=np.int64), [len(each) for each in frames])
    return freqs, np.concatenate(times).round(9), numbers


def segment_blocks(
    segments: Stretches, sfreq: float, estimator: Estimator, keep: Kept, frames: slice = ALL
) -> Iterator[Block]:
    """Yield blocks of (frame, freq, channel, channel), with the segments' frames end to end.

    `freq` has length 1 for the band's mean. `frames` picks a run of those in `segment_axes`.
    """
    transform = estimator.transform_at(sfreq)
    freqs, every, _ = _lay_out(segments, transform, estimator)
    first, stop, _ = frames.indices(sum(map(len, every)))
    all_gains = segment_gains([signals for _, signals in segments])
    blocks = _of_parts if transform.windowed else _of_samples
    for (_, signals), gains, own in zip(segments, all_gains, every, strict=True):
        if len(chosen := own[max(first, 0) : max(stop, 0)]):
            yield from blocks(signals[None], gains[None], freqs, chosen, transform, estimator, keep)
        first, stop = first - len(own), stop - len(own)


def _lay_out(
    segments: Stretches, transform: BandTransform, estimator: Estimator
) -> tuple[Values, list[Frames], int]:
    """Return the frequencies, each segment's frames, and the length of what is transformed."""
    lengths = [signals.shape[-1] for _, signals in segments]
    framing, longest = estimator.framing, max(lengths)
    if framing.window == "epoch" and min(lengths) < longest:
        raise SynchrostateError(
            "The clean stretches of this recording differ in length, so a frame for each would "
            "not be comparable with the others. Set connectivity.window=sliding."
        )
    frames = [frames_inside(samples, transform, framing) for samples in lengths]
    if not any(map(len, frames)):
        width = f"a window of {framing.width:g} s" if framing.window == "sliding" else "a frame"
        trimmed = " once its edges are trimmed" if framing.trim_edges and transform.edge else ""
        raise SynchrostateError(
            f"The longest trial or clean stretch lasts {longest / transform.sfreq:.3g} s, and "
            f"cannot hold {width}{trimmed}. Lower connectivity.width, or use longer stretches."
        )
    samples = frames[0].length // PARTS if transform.windowed else longest
    return transform.frequencies(samples), frames, samples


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


def _of_samples(
    signals: Signals,
    gains: Values,
    freqs: Values,
    frames: Frames,
    transform: BandTransform,
    estimator: Estimator,
    keep: Kept,
) -> Iterator[Block]:
    measure, channels = estimator.measure, signals.shape[1]
    hop = int(np.diff(frames.centres).max(initial=1))
    size = fit_in_block(channels * len(freqs) * max(hop, channels))
    batch = fit_in_block(COPIES * channels * len(freqs) * (frames.length + channels))
    for stretch in frames.split(max(fit_in_block(channels * hop), size)):
        source = transform.at_samples(signals, gains, freqs, stretch.span)
        for part in stretch.split(size):
            z, starts = source(part.span, ALL)[:, :, 0], part.starts - part.span.start
            by_frequency = np.ascontiguousarray(z.swapaxes(0, 1))
            for first in range(0, len(part), batch):
                own = starts[first : first + batch]
                windows = np.stack([by_frequency[:, at : at + frames.length] for at in own])
                yield reduce_block(measure, windows[:, :, None], keep)


def _of_parts(
    signals: Signals,
    gains: Values,
    freqs: Values,
    frames: Frames,
    transform: BandTransform,
    estimator: Estimator,
    keep: Kept,
) -> Iterator[Block]:
    length, channels = frames.length // PARTS, signals.shape[1]
    offsets = np.linspace(0, frames.length - length, 2 * PARTS - 1).round().astype(np.intp)
    source = transform.in_windows(signals, gains, freqs, length)
    for part in frames.split(fit_in_block(channels * len(freqs) * (channels + length))):
        starts, places = np.unique(part.starts[:, None] + offsets, return_inverse=True)
        z = source(starts, ALL)[places.reshape(len(part), -1)]
        yield reduce_block(estimator.measure, np.ascontiguousarray(np.moveaxis(z, 1, 3)), keep)
