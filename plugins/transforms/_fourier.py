"""The Fourier transform of demeaned, Hann-tapered windows, on the band's bins alone.

Offsets are removed in double precision, since they can be a million times the rhythm on top of
them. The rest is done in single precision.
"""

import numpy as np
from numpy.typing import NDArray

from core import SynchrostateError

LEAST_WINDOW = 4  # samples; a Hann taper zeroes two of them
ROUND_OFF = 1e-6
MAX_DIRECT_BINS = 32  # Above this, an FFT of every bin beats a matrix product on a few.


def padded_length(samples: int, sfreq: float) -> int:
    """Return a window's length once it is padded to at least 1 s."""
    return max(samples, round(sfreq))


def bin_frequencies(samples: int, sfreq: float, band: tuple[float, float]) -> NDArray[np.float64]:
    """Return the frequencies of a window's bins that lie in the band, edges included."""
    if samples < LEAST_WINDOW:
        raise SynchrostateError(
            f"A window of {samples} samples is too short for a Fourier transform. "
            "Use longer epochs, or raise connectivity.width."
        )
    (low, high), points = band, padded_length(samples, sfreq)
    freqs = np.arange(1, points // 2 + 1) * sfreq / points
    inside = (freqs > low - ROUND_OFF) & (freqs < high + ROUND_OFF)
    if not inside.any():
        raise SynchrostateError(
            f"The band {low:g}-{high:g} Hz holds none of the Fourier transform's "
            f"frequencies, which are {sfreq / points:.3g} Hz apart. Widen band.low and band.high."
        )
    return freqs[inside]


class FourierTransform:
    """Coefficients of (trial, channel, sample) signals, in windows of `length` samples."""

    def __init__(
        self,
        signals: NDArray[np.floating],
        gains: NDArray[np.float64],
        sfreq: float,
        freqs: NDArray[np.float64],
        length: int,
    ) -> None:
        self._signals, self._gains = signals, gains
        self._taper = (np.hanning(length) / np.sqrt(length)).astype(np.float32)
        self._points = padded_length(length, sfreq)
        self._bins = np.rint(freqs * self._points / sfreq).astype(np.intp)

    def coefficients(
        self, starts: NDArray[np.intp], freqs: slice = slice(None)
    ) -> NDArray[np.complex64]:
        """Return (window, freq, trial, channel) for rising `starts`, which may overhang."""
        trials, channels, samples = self._signals.shape
        bins, length = self._bins[freqs], len(self._taper)
        z = np.empty((len(starts), len(bins), trials, channels), np.complex64)
        # A whole epoch always takes the FFT, so that a bin is the same in any band.
        few_bins = length < samples and len(bins) * length <= MAX_DIRECT_BINS * self._points
        direct = few_bins & (starts >= 0) & (starts <= samples - length)
        if direct.any():
            first, last = np.flatnonzero(direct)[[0, -1]]
            self._by_product(starts[direct], bins, z[first : last + 1])
        for index in np.flatnonzero(~direct):
            self._by_fft(starts[index], bins, z[index])
        return z

    def _by_product(
        self, starts: NDArray[np.intp], bins: NDArray[np.intp], out: NDArray[np.complex64]
    ) -> None:
        length = len(self._taper)
        turns = np.outer(np.arange(length), bins) / self._points
        waves = self._taper[:, None] * np.exp(-2j * np.pi * turns)
        # Demeaning the weights is the same as demeaning each window.
        weights = (waves - waves.mean(axis=0)).astype(np.complex64).view(np.float32)
        stretch = slice(starts[0], starts[-1] + length)
        traces = np.empty((*self._signals.shape[:2], stretch.stop - stretch.start), np.float32)
        for trial, target in enumerate(traces):
            self._centre(trial, stretch, target)
        rows = traces.reshape(-1, traces.shape[-1])
        offsets = starts - starts[0]
        # Windows that mostly overlap share one product, so that BLAS reads their samples once.
        cuts = (np.flatnonzero(np.diff(offsets // (length // 3))) + 1).tolist()
        for group, windows in zip(np.split(offsets, cuts), np.split(out, cuts), strict=True):
            banded = np.zeros((group[-1] - group[0] + length, len(group), 2 * len(bins)), "f4")
            for index, shift in enumerate(group - group[0]):
                banded[shift : shift + length, index] = weights
            parts = rows[:, group[0] : group[-1] + length] @ banded.reshape(len(banded), -1)
            windows[:] = parts.view(np.complex64).T.reshape(windows.shape)

    def _by_fft(self, start: int, bins: NDArray[np.intp], out: NDArray[np.complex64]) -> None:
        from scipy.fft import rfft  # NumPy's is several times slower in single precision.

        trials, channels, samples = self._signals.shape
        low, high = max(start, 0), min(start + len(self._taper), samples)
        padded = np.zeros((channels, self._points), np.float32)
        inside = slice(low - start, high - start)
        window, taper = padded[:, inside], self._taper[inside]
        # A window's mean is taken out of the few bins, which is less work than out of its samples.
        padded[0, inside] = taper
        of_mean = rfft(padded[0])[bins, None]
        shares = np.full(high - low, 1 / (high - low), np.float32)
        for trial in range(trials):
            self._centre(trial, slice(low, high), window)
            means = window @ shares
            window *= taper
            out[:, trial] = rfft(padded)[:, bins].T - of_mean * means

    def _centre(self, trial: int, samples: slice, out: NDArray[np.float32]) -> None:
        """Write a scaled (channel, sample) stretch, less its middle sample."""
        stretch = self._signals[trial, :, samples]
        centred = np.subtract(stretch, stretch[:, stretch.shape[1] // 2, None], dtype=float)
        np.multiply(centred, self._gains[trial, :, None], out=out)
