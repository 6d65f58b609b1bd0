"""Take the unit out of signals, so that single precision neither underflows nor overflows."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from core.errors import SynchrostateError


def unit_gains(signals: NDArray[np.floating]) -> NDArray[np.float64]:
    """Return a factor for each (trial, channel) that brings the mean peak to 1.

    All traces share it, so their relative sizes stay. A flat trace gets 0, since its
    coefficients would be nothing but round-off and edges.
    """
    # On short rows argmax is twice as quick as max, and it stops at a NaN just the same.
    places = np.array([[trial.argmax(axis=-1), trial.argmin(axis=-1)] for trial in signals])
    extremes = np.take_along_axis(signals, places.swapaxes(1, 2), axis=-1).astype(float)
    return _gains(extremes[..., 0], extremes[..., 1])


def segment_gains(segments: Sequence[NDArray[np.floating]]) -> NDArray[np.float64]:
    """Return the same for (channel, sample) segments of any length, without copying them."""
    highest = np.array([segment.max(axis=-1) for segment in segments], float)
    return _gains(highest, np.array([segment.min(axis=-1) for segment in segments], float))


def _gains(highest: NDArray[np.float64], lowest: NDArray[np.float64]) -> NDArray[np.float64]:
    peaks = np.maximum(np.abs(highest), np.abs(lowest))
    if not np.isfinite(peaks).all():
        trial, channel = np.argwhere(~np.isfinite(peaks))[0] + 1
        raise SynchrostateError(
            f"Channel number {channel} has missing or infinite values in trial number {trial}. "
            "Drop or repair such trials and channels first."
        )
    varies = highest > lowest
    return varies / (peaks[varies].mean() if varies.any() else 1.0)
