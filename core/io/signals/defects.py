"""Measure what is wrong with signals, which are (segment, channel, sample) throughout."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from core.model.recordings import Position

FLAT_SECONDS = 0.25
DEAD_SHARE = 0.25
MAINS = (50.0, 60.0, 100.0, 120.0)
STRONG_LINE = 10
# Above this share of the Nyquist frequency, an amplifier's own filter shapes the spectrum.
PASSBAND = 0.8
SAMPLED_SECONDS = 60
BRIDGE_BAND = (1, 30)
# A bridge's electrical distance, as a share of that of the median pair, and of usual neighbours.
BRIDGE_OF_ALL, BRIDGE_OF_NEIGHBOURS = 0.02, 0.1
BLINK_SECONDS, BLINK_SDS = 0.1, 4
# Rounding in an export leaves up to this share of a signal where there should be none.
NOTHING = 0.02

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


def find_bridges(pieces: NDArray[np.float64], sfreq: float) -> list[tuple[int, int]]:
    """Return the pairs of channels that gel has joined, so that their difference is all but zero.

    The electrical distance is that of Tenke and Kayser (2001), but is judged against the cap's own
    distances, so that neither the amplifier's gain nor a dense cap looks like a bridge.
    """
    freqs = np.fft.rfftfreq(pieces.shape[-1], 1 / sfreq)
    inside = (freqs >= BRIDGE_BAND[0]) & (freqs <= BRIDGE_BAND[1])
    if pieces.shape[1] < 4 or len(pieces) * inside.sum() < 100:
        return []
    z = np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * np.hanning(pieces.shape[-1]))
    z = np.ascontiguousarray(z[..., inside]).view(float)
    power = (z**2).sum(axis=-1)
    distances = np.median(power[:, None] + power[..., None] - 2 * z @ z.swapaxes(1, 2), axis=0)
    np.fill_diagonal(distances, np.nan)
    limit = min(
        BRIDGE_OF_ALL * np.nanmedian(distances),
        BRIDGE_OF_NEIGHBOURS * np.quantile(np.nanmin(distances, axis=1), 0.75),
    )
    return [(a, b) for a, b in np.argwhere(distances < limit).tolist() if a < b]


def mirror_images(pieces: NDArray[np.float64]) -> list[int]:
    """Return the one pair of channels whose sum is zero, because their mean is the reference."""
    signals = pieces.swapaxes(0, 1).reshape(pieces.shape[1], -1)
    products = signals @ signals.T
    both = products.diagonal() + products.diagonal()[:, None]
    pairs = np.argwhere(both + 2 * products < NOTHING**2 * both)
    return pairs[0].tolist() if len(pairs) == 2 else []


def blink_rate(
    segments: Iterable[NDArray[np.floating]],
    sfreq: float,
    channels: Sequence[str],
    forehead: Sequence[str],
) -> float:
    """Return how often in a minute the forehead leaps away from the other channels, or NaN."""
    front = np.isin(channels, forehead)
    if front.all() or not front.any():
        return np.nan
    weights = np.where(front, 1 / front.sum(), -1 / (~front).sum()).astype(np.float32)
    width, smoothed = round(sfreq), []
    kernel = np.hanning(round(2 * BLINK_SECONDS * sfreq) + 2)
    for segment in segments:
        trace = weights @ segment
        for piece in np.array_split(trace, max(1, len(trace) // width)):
            if len(piece) > len(kernel):
                smoothed.append(np.convolve(piece - np.median(piece), kernel, "same"))
    if not smoothed:
        return np.nan
    whole = np.concatenate(smoothed)
    limit = BLINK_SDS * 1.4826 * np.median(np.abs(whole))  # the SD, if the values were normal
    # Some systems store the signals upside down.
    blinks = max(len(runs_of(whole > limit)), len(runs_of(whole < -limit)))
    return 60 * sfreq * blinks / len(whole)


def forehead_of(positions: Mapping[str, Position], lobes: Mapping[str, str]) -> list[str]:
    """Return the frontal channels that lie within 15 mm of the foremost."""
    depths = {name: y for name, (_, y, _) in positions.items() if lobes.get(name) == "frontal"}
    return [name for name, y in depths.items() if y > max(depths.values()) - 0.015]
