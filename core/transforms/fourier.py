"""The Fourier transform of demeaned, Hann-tapered windows, on the band's bins alone."""

import numpy as np
from numpy.typing import NDArray

from core.transforms.frames import fourier_points
from core.transforms.scaling import unit_gains

MAX_DIRECT_BINS = 64  # Above this, an FFT of every bin beats a matrix product on a few.
MAX_DIRECT_LENGTH = 4096  # samples; the product's weights grow with the window


class FourierTransform:
    """Coefficients of (trial, channel, sample) signals in windows of `length` samples."""

    def __init__(
        self, signals: NDArray[np.floating], sfreq: float, freqs: NDArray[np.float64], length: int
    ) -> None:
        # Double precision, since an offset can be a million times the rhythm on top of it.
        self._signals = np.ascontiguousarray(signals, dtype=np.float64)
        self._taper = np.hanning(length)
        self._gains = unit_gains(signals) / np.linalg.norm(self._taper)
        self._points = fourier_points(length, sfreq)
        self._bins = np.rint(freqs * self._points / sfreq).astype(np.intp)
        direct = len(freqs) <= MAX_DIRECT_BINS and length <= MAX_DIRECT_LENGTH
        self._weights = self._direct_weights() if direct else None

    def coefficients(
        self, starts: NDArray[np.intp], freqs: slice = slice(None)
    ) -> NDArray[np.complex64]:
        """Return (window, freq, trial, channel). Windows may overhang the epoch."""
        trials, channels, samples = self._signals.shape
        traces, length = self._signals.reshape(-1, samples), len(self._taper)
        z = np.empty((len(starts), len(self._bins[freqs]), trials, channels), np.complex64)
        for window, start in zip(z, starts.tolist(), strict=True):
            if self._weights is not None and 0 <= start <= samples - length:
                product = traces[:, start : start + length] @ self._weights[:, freqs].view(float)
                spectra = product.view(complex).reshape(trials, channels, -1)
            else:
                spectra = np.array([self._fft(trial, start, freqs) for trial in self._signals])
            np.multiply(spectra.transpose(2, 0, 1), self._gains, out=window, casting="same_kind")
        return z

    def _direct_weights(self) -> NDArray[np.complex128]:
        turns = np.outer(np.arange(len(self._taper)), self._bins) / self._points
        weights = self._taper[:, None] * np.exp(-2j * np.pi * turns)
        return weights - weights.mean(axis=0)  # the same as demeaning each window

    def _fft(self, trial: NDArray[np.float64], start: int, freqs: slice) -> NDArray[np.complex128]:
        low, high = max(start, 0), min(start + len(self._taper), trial.shape[-1])
        inside = trial[:, low:high]
        padded = np.zeros((len(trial), self._points))
        padded[:, low - start : high - start] = inside - inside.mean(axis=-1, keepdims=True)
        padded[:, : len(self._taper)] *= self._taper
        return np.fft.rfft(padded)[:, self._bins[freqs]]
