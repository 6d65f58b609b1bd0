"""Fourier spectra of short pieces, taken evenly from all through a recording."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from core.io.signals.defects import Signals
from core.model.segments import Span

MOST_PIECES = 120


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
