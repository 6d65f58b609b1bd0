"""Measure what is wrong with signals, which are (segment, channel, sample) throughout."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

FLAT_SECONDS = 0.25
DEAD_SHARE = 0.25
MAINS = (50.0, 60.0, 100.0, 120.0)
STRONG_LINE = 10
SAMPLED_SECONDS = 60

Signals = NDArray[np.float32]


def runs_of(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the (start, stop) of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def unusable(signal: Signals, sfreq: float) -> NDArray[np.bool_]:
    """Mark where one channel, (segment, sample), is not finite or stays at one value."""
    mask = ~np.isfinite(signal)
    repeats = np.zeros(signal.shape, bool)
    repeats[:, 1:] = signal[:, 1:] == signal[:, :-1]
    runs = runs_of(repeats.ravel())
    shortest = min(max(FLAT_SECONDS * sfreq, 16), signal.shape[1]) - 1
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= shortest]:
        mask.flat[start - 1 : stop] = True
    return mask


def find_gaps(signals: Signals, sfreq: float, channels: Iterable[int]) -> NDArray[np.bool_]:
    """Mark the (segment, sample) where any of `channels` is unusable."""
    gaps = np.zeros(signals[:, 0].shape, bool)
    for channel in channels:
        gaps |= unusable(signals[:, channel], sfreq)
    return gaps


def dead_channels(signals: Signals, sfreq: float) -> list[int]:
    """Return the channels that are unusable for much of the time in which the others work."""
    failing = np.zeros(signals[:, 0].shape, np.int16)
    suspects = []
    for channel in range(signals.shape[1]):
        mask = unusable(signals[:, channel], sfreq)
        failing += mask
        if mask.any():
            suspects.append(channel)
    working = failing <= failing.min() + (signals.shape[1] - failing.min()) // 2
    return [
        channel
        for channel in suspects
        if unusable(signals[:, channel], sfreq)[working].mean() > DEAD_SHARE
    ]


def sample_seconds(signals: Signals, sfreq: float, channels: list[int]) -> NDArray[np.float64]:
    """Return pieces of up to a second from all through the signals, less their means."""
    segments, _, samples = signals.shape
    width = max(1, min(round(sfreq), samples))
    each = samples // width
    picks = np.unique(np.linspace(0, segments * each - 1, SAMPLED_SECONDS).astype(int))
    pieces = np.array(
        [signals[at // each, :, at % each * width :][:, :width][channels] for at in picks],
        dtype=float,
    )
    pieces[~np.isfinite(pieces).all(axis=-1)] = 0
    return pieces - pieces.mean(axis=-1, keepdims=True)


def typical_amplitude(pieces: NDArray[np.float64]) -> float:
    """Return the median standard deviation of the pieces that vary, or 0."""
    varying = np.ptp(pieces, axis=-1) > 0
    return float(np.median(pieces.std(axis=-1)[varying])) if varying.any() else 0.0


def mains_lines(power: NDArray[np.floating], seconds: float) -> NDArray[np.float64]:
    """Return how many dB each of the `MAINS` lines stands above its neighbours, or NaN.

    `power` is (..., frequency) at 0, 1, 2 ... Hz, from pieces of `seconds`. A bin is that wide,
    so it holds a line wherever the grid's frequency wanders.
    """
    levels, freqs = decibels(power), np.arange(power.shape[-1])
    heights = np.full((*power.shape[:-1], len(MAINS)), np.nan)
    for at, line in enumerate(MAINS):
        away = np.abs(freqs - line) * seconds
        flanks = (away > 2.5) & (away < 7.5) & (freqs < freqs[-1])
        if line < freqs[-1] and flanks.any():
            heights[..., at] = levels[..., round(line)] - np.median(levels[..., flanks], axis=-1)
    return heights


def strong_lines(pieces: NDArray[np.float64], sfreq: float) -> list[float]:
    """Return the mains frequencies that stand far above their neighbours in most channels."""
    spectra = np.fft.rfft(pieces * np.hanning(pieces.shape[-1]), max(round(sfreq), 2))
    heights = mains_lines((np.abs(spectra) ** 2).mean(axis=0), pieces.shape[-1] / sfreq)
    return np.array(MAINS)[(heights > STRONG_LINE).mean(axis=0) >= 0.5].tolist()


def decibels(power: NDArray[np.floating]) -> NDArray[np.float64]:
    return 10 * np.log10(np.maximum(power, np.finfo(np.float32).tiny), dtype=float)
