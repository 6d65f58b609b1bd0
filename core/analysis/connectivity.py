"""Run a measure over an epoch's frames, a few at a time, so that memory stays bounded."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.analysis.connectivity_measure import band_mean, check_trials, each_frequency
from core.contract.binding import Bound
from core.contract.records import Coefficients, Measure
from core.transforms.fourier import FourierTransform
from core.transforms.frames import Frames, doubt_short_epochs, lay_out
from core.transforms.frames import check_framing as check_framing
from core.transforms.frames import edge_seconds as edge_seconds
from core.transforms.morlet import MorletTransform
from core.transforms.settings import Band, Framing

Block: TypeAlias = NDArray[np.float32]

BLOCK_BYTES = 16 * 2**20  # A block's coefficients and cross-spectra should stay in the CPU's cache.
COMPLEX_BYTES = 8


def frame_axes(
    samples: int, sfreq: float, tmin: float, band: Band, framing: Framing
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the frequencies in Hz and the frames' times in seconds."""
    freqs, frames = lay_out(samples, sfreq, band, framing)
    if framing.transform == "morlet":
        doubt_short_epochs(samples, sfreq, band, framing.wavelet)
    return freqs, (tmin + frames.seconds.astype(np.float64)).round(12)


def connectivity_blocks(
    signals: NDArray[np.floating],
    sfreq: float,
    band: Band,
    measure: Bound[Measure],
    framing: Framing,
    freqs: Literal["each", "mean"],
    frames: slice = slice(None),
) -> Iterator[Block]:
    """Map (trial, channel, sample) to consecutive blocks of (frame, freq, channel, channel).

    `freq` has length 1 for the band's mean. `frames` picks a run of those in `frame_axes`.
    """
    if frames.step not in (None, 1):
        raise ValueError(f"frames must be consecutive, not {frames}")
    check_trials(measure, len(signals))
    frequencies, every_frame = lay_out(signals.shape[-1], sfreq, band, framing)
    chosen = every_frame[frames]
    if not len(chosen):
        return iter(())
    trials, channels, _ = signals.shape
    size = portion(len(frequencies) * channels * (trials + channels))
    if framing.transform == "fourier":
        fourier = FourierTransform(signals, sfreq, frequencies, chosen.length)
        spectra = (fourier.coefficients(part.starts) for part in _split(chosen, size))
        return (_across_trials(measure, z, freqs) for z in spectra)
    morlet = MorletTransform(signals, sfreq, frequencies, framing.wavelet, chosen.span)
    if framing.window == "instant":
        instants = (morlet.coefficients(part.span) for part in _split(chosen, size))
        return (_across_trials(measure, z, freqs) for z in instants)
    size = _windows_in_a_block(chosen, len(frequencies), trials, channels)
    return (
        _within_windows(measure, morlet, len(frequencies), part, freqs)
        for part in _split(chosen, size)
    )


def portion(numbers_each: int) -> int:
    """Return how many items of so many complex numbers fit in a block, and at least one."""
    return max(BLOCK_BYTES // (COMPLEX_BYTES * numbers_each), 1)


def _split(frames: Frames, size: int) -> Iterator[Frames]:
    return (frames[start : start + size] for start in range(0, len(frames), size))


def _windows_in_a_block(frames: Frames, freqs: int, trials: int, channels: int) -> int:
    hop = int(np.diff(frames.centres).max(initial=1))
    return portion(channels * max(hop * trials, freqs * channels))


def _across_trials(
    measure: Bound[Measure], z: Coefficients, freqs: Literal["each", "mean"]
) -> Block:
    """Reduce (frame, freq, trial, channel), where a frame has one coefficient a trial."""
    if freqs == "each":
        return each_frequency(measure, z[:, :, :, None])
    _, count, trials, channels = z.shape
    size = portion(channels * (trials + channels))  # One long window has thousands of bins.
    parts = [z[:, start : start + size, :, None] for start in range(0, count, size)]
    if len(parts) == 1:
        return band_mean(measure, parts[0])[:, None]
    total = sum(band_mean(measure, part).astype(float) * part.shape[1] for part in parts)
    return np.asarray(total / count, np.float32)[:, None]


def _within_windows(
    measure: Bound[Measure],
    morlet: MorletTransform,
    count: int,
    frames: Frames,
    freqs: Literal["each", "mean"],
) -> Block:
    """Reduce the samples of each window, one of `count` frequencies at a time."""
    span = frames.span
    starts = frames.starts - span.start
    windows = [slice(max(start, 0), start + frames.length) for start in starts]
    by_frequency = []
    for freq in range(count):
        z = morlet.coefficients(span, slice(freq, freq + 1)).transpose(1, 2, 0, 3)
        by_frequency.append([band_mean(measure, z[None, :, :, each].copy())[0] for each in windows])
    block = np.stack(by_frequency, axis=1)
    return block if freqs == "each" else block.mean(axis=1, keepdims=True, dtype=float).astype("f4")
