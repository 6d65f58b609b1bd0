"""Filter and resample. Both are linear, and work along the last axis."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from core.errors import note
from core.io.settings import PreprocessSettings

NOTCH_ORDER, NOTCH_HALF_WIDTH = 2, 2.0
# A Hamming window's length in seconds, times the width of its transition in Hz.
HAMMING_LENGTH = 3.3
# About what fits in a processor's cache.
CACHED_VALUES = 200_000
FFT_TO_TAPS = 4


class Filter:
    """The band-pass, notches and resampling for signals at one rate."""

    def __init__(self, sfreq: float, target: float, preprocess: PreprocessSettings) -> None:
        self.ratio = Fraction(target / sfreq).limit_denominator(2048)
        self._sfreq = sfreq
        self._taps: NDArray[np.float64] | None = None
        self._passes: list[dict[str, Any]] = []
        nyquist = min(sfreq, target) / 2
        highpass, lowpass = preprocess.highpass, preprocess.lowpass
        if lowpass is not None and lowpass >= nyquist:
            note(
                f"The low-pass edge of {lowpass:g} Hz was dropped: it is not below the Nyquist "
                f"frequency of {nyquist:g} Hz."
            )
            lowpass = None
        if preprocess.filter == "fir" and (highpass or lowpass):
            self._taps = _fir(sfreq, highpass, lowpass)
        elif highpass or lowpass:
            self._passes.append(_butterworth(sfreq, highpass, lowpass, preprocess.filter_order))
        for notch in preprocess.notch or []:
            # MNE makes a band-stop of edges that are given the wrong way round.
            above, below = notch + NOTCH_HALF_WIDTH, notch - NOTCH_HALF_WIDTH
            if below > 0 and above < sfreq / 2:
                self._passes.append(_butterworth(sfreq, above, below, NOTCH_ORDER))
            else:
                note(f"The notch at {notch:g} Hz was dropped: the signals do not span it.")

    @property
    def changes_nothing(self) -> bool:
        return self._taps is None and not self._passes and self.ratio == 1

    def __call__(self, signals: NDArray[np.floating]) -> NDArray[np.float64]:
        """Return a filtered and resampled copy of (row, sample)."""
        rows = signals.astype(np.float64)
        if self._taps is not None:
            rows = _convolve(rows, self._taps)
        for settings in self._passes:
            rows = mne.filter.filter_data(
                rows, self._sfreq, copy=False, verbose="error", **settings
            )
        if self.ratio == 1:
            return rows
        from scipy.signal import resample_poly

        # An amplifier's offset would leak through the polyphase filter as a tone.
        offset = rows.mean(axis=-1, keepdims=True)
        up, down = self.ratio.as_integer_ratio()
        window = ("kaiser", 8.0)
        return resample_poly(rows - offset, up, down, -1, window, "antireflect") + offset


@lru_cache
def _fir(sfreq: float, low: float | None, high: float | None) -> NDArray[np.float64]:
    """Return the taps of MNE's default filter. Its own design imports SciPy for a second."""
    edges = []
    if low:
        width = min(max(low / 4, 2), low)
        edges.append((-1, low - width / 2, width))
    if high:
        width = min(max(high / 4, 2), sfreq / 2 - high)
        edges.append((1, high + width / 2, width))
    reach = math.ceil(HAMMING_LENGTH / min(width for *_, width in edges) * sfreq) // 2
    taps = np.zeros(2 * reach + 1)
    taps[reach] = 0 if high else 1
    for sign, cutoff, width in edges:
        half = round(HAMMING_LENGTH * sfreq / width) // 2
        lags = np.arange(-half, half + 1)
        lowpass = np.hamming(len(lags)) * np.sinc(2 * cutoff / sfreq * lags)
        taps[reach + lags] += sign * lowpass / lowpass.sum()
    return taps


def _convolve(rows: NDArray[np.float64], taps: NDArray[np.float64]) -> NDArray[np.float64]:
    """Filter in place as MNE's zero-phase FIR does, but several rows at once, with less padding."""
    samples, reach = rows.shape[1], min(len(taps) // 2, rows.shape[1] - 1)
    size = fft.next_fast_len(min(samples + len(taps) - 1, FFT_TO_TAPS * len(taps)), real=True)
    hop, response = size - len(taps) + 1, fft.rfft(taps, size)
    zeros, length = len(taps) // 2 - reach, -(-samples // hop) * hop + len(taps) - 1
    step = max(1, CACHED_VALUES // length)
    for block in np.split(rows, range(step, len(rows), step)):
        padded = np.zeros((len(block), length))
        reflected = np.pad(block, [(0, 0), (reach, reach)], "reflect", reflect_type="odd")
        padded[:, zeros : zeros + reflected.shape[1]] = reflected
        # Overlap-save, which takes half the time of SciPy's oaconvolve.
        spectra = fft.rfft(sliding_window_view(padded, size, axis=1)[:, ::hop])
        spectra *= response
        filtered = fft.irfft(spectra, size, overwrite_x=True)[..., len(taps) - 1 :]
        block[:] = filtered.reshape(len(block), -1)[:, :samples]
    return rows


@lru_cache
def _butterworth(sfreq: float, low: float | None, high: float | None, order: int) -> dict[str, Any]:
    """Design once: MNE measures the ringing of each new filter, which is slow."""
    wanted = {"order": order, "ftype": "butter", "output": "sos"}
    design = mne.filter.create_filter(
        None, sfreq, low, high, method="iir", iir_params=wanted, verbose="error"
    )
    return {"l_freq": low, "h_freq": high, "method": "iir", "iir_params": design}
