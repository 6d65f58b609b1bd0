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


def strong_lines(pieces: NDArray[np.float64], sfreq: float) -> list[float]:
    """Return the mains frequencies that stand far above their neighbours in most channels."""
    width = pieces.shape[-1]
    power = (np.abs(np.fft.rfft(pieces * np.hanning(width))) ** 2).mean(axis=0)
    step = sfreq / width
    lines = []
    for line in MAINS:
        away = np.abs(np.fft.rfftfreq(width, 1 / sfreq) - line) / step
        flanks = (away > 2.5) & (away < 7.5)
        if line < sfreq / 2 and flanks.any():
            peak, floor = power[:, away.argmin()], np.median(power[:, flanks], axis=1)
            if np.mean(peak > STRONG_LINE * floor) >= 0.5:
                lines.append(line)
    return lines
