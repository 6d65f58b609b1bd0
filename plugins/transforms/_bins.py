"""The frequencies of a window's spectrum."""

import numpy as np
from numpy.typing import NDArray

from core import SynchrostateError

LEAST_WINDOW = 4  # samples; a Hann taper zeroes two of them
ROUND_OFF = 1e-6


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
