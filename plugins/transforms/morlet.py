"""The continuous wavelet transform, by default with a complex Morlet wavelet."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from core import Coefficients, SynchrostateError, Transform, hookimpl, warn

from ._morlet import MorletTransform, load_wavelet

EDGE_SIGMAS = 2
LEAST_SIGMAS = 3
COMFORTABLE_SIGMAS = 6


def morlet(
    signals: NDArray[np.floating],
    sfreq: float,
    freqs: NDArray[np.float64],
    *,
    gains: NDArray[np.float64],
    span: range,
    wavelet: str = "cmor1.0-1.5",
) -> Callable[[range, slice], Coefficients]:
    """Convolve zero-padded signals with any complex wavelet of PyWavelets."""
    return MorletTransform(signals, gains, sfreq, freqs, wavelet, span).coefficients


def frequencies(
    samples: int, sfreq: float, band: tuple[float, float], wavelet: str
) -> NDArray[np.float64]:
    """Return 1 Hz steps from the band's lower edge, and its upper edge."""
    low, high = band
    needed = LEAST_SIGMAS * load_wavelet(wavelet).sigma(low)
    if samples / sfreq < needed:
        raise SynchrostateError(
            f"Epochs of {samples / sfreq:.3g} s are too short for a wavelet at {low:g} Hz, "
            f"which needs {needed:.3g} s. Use longer epochs, or raise band.low."
        )
    return np.append(np.arange(low, high - 1e-6), high)


def edge(band: tuple[float, float], wavelet: str) -> float:
    return EDGE_SIGMAS * load_wavelet(wavelet).sigma(band[0])


def check(samples: int, sfreq: float, band: tuple[float, float], wavelet: str) -> None:
    wanted = COMFORTABLE_SIGMAS * load_wavelet(wavelet).sigma(band[0])
    if samples / sfreq < wanted:
        warn(
            f"Epochs of {samples / sfreq:.3g} s are short for a wavelet at {band[0]:g} Hz: their "
            f"edges distort most samples. Use epochs of {wanted:.3g} s or more, or raise band.low."
        )


@hookimpl
def synchrostate_transforms() -> list[Transform]:
    return [
        Transform(
            "morlet",
            morlet,
            frequencies,
            edge=edge,
            check=check,
            lazy=True,
            label="continuous wavelet transform",
            methods="The wavelet was applied in steps of 1 Hz, to signals padded with zeros.",
        )
    ]
