"""The continuous wavelet transform, as real matrix products over short stretches of time."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ._wavelets import Wavelet, load_wavelet

PRODUCT_ROWS = 192  # Fewer rows leave BLAS idle; more multiply the zeros beside the band.
MAX_STRETCH = 32  # samples


class MorletTransform:
    """Coefficients of zero-padded (trial, channel, sample) signals, at the samples in `span`."""

    def __init__(
        self,
        signals: NDArray[np.floating],
        gains: NDArray[np.float64],
        sfreq: float,
        freqs: NDArray[np.float64],
        wavelet: str,
        span: range,
    ) -> None:
        self._trials, self._channels, samples = signals.shape
        self._sfreq, self._freqs, self._wavelet = sfreq, freqs, load_wavelet(wavelet)
        self._longest_half = min(self._wavelet.half_length(freqs[0], sfreq), samples)
        self._first = max(span.start - self._longest_half, 0)
        self._signals = _time_first(
            signals[..., self._first : span.stop + self._longest_half], gains
        )

    def coefficients(self, samples: range, freqs: slice = slice(None)) -> NDArray[np.complex64]:
        """Return (sample, freq, trial, channel) for consecutive samples."""
        chosen = tuple(self._freqs[freqs])
        half = min(self._wavelet.half_length(chosen[0], self._sfreq), self._longest_half)
        weights = _banded_weights(self._wavelet, chosen, self._sfreq, half)
        stretch, count = weights.shape[:2]
        z = np.empty((len(samples), count, self._trials, self._channels), np.complex64)
        for start in range(0, len(samples), stretch):
            part = z[start : start + stretch]
            planes = self._apply(weights[: len(part)], samples[start], stretch)
            part.real, part.imag = planes[:, :, 0], planes[:, :, 1]
        return z

    def _apply(self, weights: NDArray[np.float32], start: int, stretch: int) -> NDArray[np.float32]:
        """Return (sample, freq, real or imaginary, trial, channel), from sample `start` on."""
        width = weights.shape[-1]
        left = start - (width - stretch) // 2 - self._first
        # Padding with zeros is the same as dropping the weights that lie outside the epoch.
        low, high = max(left, 0), min(left + width, len(self._signals))
        product = weights.reshape(-1, width)[:, low - left : high - left] @ self._signals[low:high]
        return product.reshape(*weights.shape[:3], self._trials, self._channels)


@lru_cache(maxsize=128)
def _banded_weights(
    wavelet: Wavelet, freqs: tuple[float, ...], sfreq: float, half: int
) -> NDArray[np.float32]:
    """Return (output sample, freq, real or imaginary, input sample) for one stretch."""
    taps = np.array([wavelet.taps(freq, sfreq, half) for freq in freqs])
    stretch = int(np.clip(PRODUCT_ROWS // (2 * len(freqs)), 1, MAX_STRETCH))
    weights = np.zeros((stretch, len(freqs), 2, stretch + 2 * half), np.float32)
    for shift in range(stretch):
        weights[shift, :, 0, shift : shift + 2 * half + 1] = taps.real
        weights[shift, :, 1, shift : shift + 2 * half + 1] = taps.imag
    return weights


def _time_first(signals: NDArray[np.floating], gains: NDArray[np.float64]) -> NDArray[np.float32]:
    """Return scaled signals as (sample, trial × channel)."""
    trials, channels, samples = signals.shape
    scaled = np.empty((samples, trials, channels), np.float32)
    for trial in range(trials):
        scaled[:, trial] = (signals[trial] * gains[trial, :, None]).T
    return scaled.reshape(samples, -1)
