"""Filter, resample and interpolate. Each step is linear, and works along the last axis."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from core.data.geometry import head_centre
from core.data.layout import NOTCH_HALF_WIDTH
from core.data.records import Position
from core.data.settings import PreprocessSettings
from core.errors import note

NOTCH_ORDER = 2


class Conditioner:
    """The band-pass, notches and resampling for signals at one rate."""

    def __init__(self, sfreq: float, target: float, preprocess: PreprocessSettings) -> None:
        self.ratio = Fraction(target / sfreq).limit_denominator(2048)
        self._sfreq = sfreq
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
            self._passes.append({"l_freq": highpass, "h_freq": lowpass, "fir_window": "hamming"})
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
        return not self._passes and self.ratio == 1

    def __call__(self, signals: NDArray[np.floating]) -> NDArray[np.float64]:
        """Return a conditioned copy of (row, sample)."""
        rows = signals.astype(np.float64)
        for settings in self._passes:
            rows = mne.filter.filter_data(
                rows, self._sfreq, copy=False, verbose="error", **settings
            )
        if self.ratio == 1:
            return rows
        # An amplifier's offset would leak through the polyphase filter as a tone.
        offset = rows.mean(axis=-1, keepdims=True)
        up, down = self.ratio.as_integer_ratio()
        window = ("kaiser", 8.0)
        return resample_poly(rows - offset, up, down, -1, window, "antireflect") + offset


@lru_cache
def _butterworth(sfreq: float, low: float | None, high: float | None, order: int) -> dict[str, Any]:
    """Design once: MNE measures the ringing of each new filter, which is slow."""
    wanted = {"order": order, "ftype": "butter", "output": "sos"}
    design = mne.filter.create_filter(
        None, sfreq, low, high, method="iir", iir_params=wanted, verbose="error"
    )
    return {"l_freq": low, "h_freq": high, "method": "iir", "iir_params": design}


def interpolation_weights(
    good: list[str], missing: list[str], positions: Mapping[str, Position]
) -> NDArray[np.float64]:
    """Return MNE's spherical splines as a (missing, good) matrix."""
    names = good + missing
    points = np.array([positions[name] for name in names])
    info = mne.create_info(names, 1.0, "eeg")
    for channel, point in zip(info["chs"], points, strict=True):
        channel["loc"][:3] = point
    info["bads"] = list(missing)
    impulses = mne.io.RawArray(np.eye(len(names), len(good)), info, verbose="error")
    impulses.interpolate_bads(origin=tuple(head_centre(points)), verbose="error")
    return impulses.get_data()[len(good) :]
