"""Spectra of short pieces, and what they show of sensor noise, bad contacts, mains and muscle."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from core.io.channels.positions import head_centre
from core.io.signals.defects import MAINS, PASSBAND, Signals, decibels
from core.model.recordings import Position
from core.model.segments import Span

MOST_PIECES = 120
Power = NDArray[np.floating]  # (channel, frequency), at 0, 1, 2 ... Hz

MUSCLE_BAND = (30, 95)
BRAIN_BAND = (2, 29)
RIM_SHARE = 1 / 3
NEIGHBOURS, WORST_SHARE = 4, 0.1
# Directions that a reference, interpolation or ICA removed keep only rounding errors.
EMPTY_DIRECTION = 1e-9


def choose_pieces(spans: Sequence[Span], sfreq: float) -> list[Span]:
    """Return pieces of a second that do not overlap, or whole trials if those are shorter."""
    width = min(round(sfreq), max((span.samples for span in spans), default=1))
    pieces = [
        Span(row, first + at, width, start + at / sfreq)
        for row, first, samples, start in spans
        for at in range(0, samples - width + 1, width)
    ]
    spread = np.linspace(0, len(pieces) - 1, min(len(pieces), MOST_PIECES))
    return [pieces[round(at)] for at in spread]


def taper(samples: int, sfreq: float) -> NDArray[np.float64]:
    """Return a Hann window, scaled so that a coefficient's squared size is power in µV²/Hz."""
    window = np.hanning(samples + 2)[1:-1]
    return 1e6 * window * np.sqrt(2 / (sfreq * (window**2).sum()))


def piece_power(
    signals: Signals, pieces: Sequence[Span], channels: Iterable[int], sfreq: float
) -> NDArray[np.float32]:
    """Return (piece, channel, frequency) in µV²/Hz, at 0, 1, 2 ... Hz."""
    from scipy.fft import rfft  # NumPy's is several times slower in single precision.

    picks, points = np.fromiter(channels, int), max(round(sfreq), 2)
    if not pieces:
        return np.empty((0, len(picks), points // 2 + 1), np.float32)
    plain = np.asarray(signals)  # a memory map is slow to slice
    cut = np.array([plain[row, picks, first : first + width] for row, first, width, _ in pieces])
    cut -= cut[..., :1].copy()  # an amplifier's offset would use up the precision of the mean
    cut -= cut.mean(axis=-1, keepdims=True)
    cut *= taper(cut.shape[-1], sfreq).astype(np.float32)
    return np.abs(rfft(cut, points)) ** 2


def mean_spectrum(
    signals: Signals, spans: Sequence[Span], channels: Iterable[int], sfreq: float
) -> NDArray[np.float64]:
    """Return the mean power over channels and pieces, or nothing if there are none."""
    power = piece_power(signals, choose_pieces(spans, sfreq), channels, sfreq)
    return power.mean(axis=(0, 1), dtype=float) if power.size else np.empty(0)


def muscle(power: Power) -> float:
    """Return the mean power above 30 Hz, but for mains, over the median below it, in dB.

    The median passes over rhythms, so that closing the eyes does not count as relaxing.
    """
    low = np.median(power[:, BRAIN_BAND[0] : BRAIN_BAND[1] + 1], axis=1)
    return float((_high_levels(power) - decibels(low)).mean())


def noisy_channels(
    power: Power, channels: Sequence[str], positions: Mapping[str, Position]
) -> float:
    """Return how many dB the worst tenth of the channels stand above their neighbours, over 30 Hz.

    The noise floor is blind to a few bad contacts. Without positions, all channels are neighbours.
    """
    levels = _high_levels(power)
    around = np.full(len(levels), np.median(levels))
    if len(channels) > NEIGHBOURS and set(channels) <= positions.keys():
        points = np.array([positions[name] for name in channels])
        nearest = np.linalg.norm(points[:, None] - points, axis=2).argsort(axis=1)
        around = np.median(levels[nearest[:, 1 : NEIGHBOURS + 1]], axis=1)
    return float(np.sort(levels - around)[-max(1, round(WORST_SHARE * len(levels))) :].mean())


def rim_of(channels: Sequence[str], positions: Mapping[str, Position]) -> list[str]:
    """Return the lowest third of the cap, which lies over muscles; or all, without positions."""
    if not positions:
        return list(channels)
    points = np.array([positions[name] for name in channels])
    points -= head_centre(points)
    height = points[:, 2] / np.linalg.norm(points, axis=1)
    return [channels[at] for at in np.argsort(height)[: max(2, round(RIM_SHARE * len(channels)))]]


def noise_floor(
    pieces: Sequence[Signals], sfreq: float, band: tuple[float, float], together: int
) -> float:
    """Return log10 of the lower quartile of the eigenvalues of the covariance in the band, in µV².

    Small eigenvalues shrink with fewer data. So every covariance is of `together` pieces, the
    same number in all recordings, and the results are averaged.
    """
    width = pieces[0].shape[-1]
    freqs = np.fft.rfftfreq(width, 1 / sfreq)
    away = np.maximum(np.maximum(band[0] - freqs, freqs - band[1]), 0)
    turns = np.outer(np.arange(width), freqs[away == away.min()] / sfreq)
    waves = taper(width, sfreq)[:, None] * np.exp(2j * np.pi * turns)
    # Real and imaginary parts side by side. Demeaning the weights is demeaning each piece.
    weights = (waves - waves.mean(axis=0)).view(float)
    z = [np.asarray(piece, float) @ weights for piece in pieces]
    floors, sets = [], len(z) // together
    for chosen in np.linspace(0, len(z) - 1, sets * together).round().reshape(-1, sets).T:
        block = np.hstack([z[int(at)] for at in chosen])
        values = np.linalg.eigvalsh(block @ block.T * sfreq / width / together)
        if values[-1] > 0:
            floors.append(np.quantile(values[values > EMPTY_DIRECTION * values[-1]], 0.25))
    return float(np.log10(floors).mean()) if floors else np.nan


def _high_levels(power: Power) -> NDArray[np.float64]:
    """Return each channel's mean power above 30 Hz, but for mains, in dB; NaN at a low rate."""
    freqs = np.arange(power.shape[1])
    high = (freqs >= MUSCLE_BAND[0]) & (freqs <= min(MUSCLE_BAND[1], PASSBAND * freqs[-1]))
    high &= np.abs(freqs[:, None] - MAINS).min(axis=1) > 3
    if high.sum() < 5:
        return np.full(len(power), np.nan)
    return decibels(power[:, high].mean(axis=1))
