"""Power spectra for the spectral features, without the second that scipy.signal takes to load."""

import numpy as np
from numpy.typing import NDArray

from core import SynchrostateError

Values = NDArray[np.float64]

SQUARE_MICROVOLTS = 1e12


def power_spectrum(
    windows: NDArray[np.floating], sfreq: float, dtype: type = float
) -> tuple[Values, Values]:
    """Return the frequencies, and the µV² in each bin; (..., sample) volts -> (..., freq).

    Each window loses its mean, gets a symmetric Hann taper, and is padded to at least 1 s.
    """
    samples = windows.shape[-1]
    padded = max(samples, round(sfreq))
    taper: Values = np.hanning(samples).astype(dtype)
    centred = windows - windows.mean(axis=-1, keepdims=True, dtype=dtype)
    spectrum = np.fft.rfft(centred * taper, padded)
    power = (spectrum.real**2 + spectrum.imag**2) * (SQUARE_MICROVOLTS / (padded * taper @ taper))
    power[..., 1 : (padded + 1) // 2] *= 2  # all but 0 Hz and Nyquist have a negative twin
    return np.arange(power.shape[-1]) * sfreq / padded, power


def in_band(freqs: Values, band: tuple[float, float]) -> NDArray[np.bool_]:
    """Return which frequencies lie in the band, both edges included."""
    inside = (freqs >= band[0] - 1e-6) & (freqs <= band[1] + 1e-6)
    if band[0] > freqs[-1]:
        raise SynchrostateError(
            f"The band from {band[0]:g} to {band[1]:g} Hz lies above the Nyquist frequency of "
            f"these data. Choose one below {freqs[-1]:.4g} Hz."
        )
    if not inside.any():
        raise SynchrostateError(
            f"The band from {band[0]:g} to {band[1]:g} Hz holds none of the spectrum's "
            f"frequencies, which are {freqs[1]:.3g} Hz apart. Choose a wider band."
        )
    return inside
