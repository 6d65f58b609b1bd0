"""The Fourier transform of Hann-tapered windows."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from core import Coefficients, Transform, hookimpl, warn

from ._fourier import FourierTransform, bin_frequencies

MAIN_LOBE = 2  # A Hann taper lets in this many cycles a window to each side of a frequency.


def fourier(
    signals: NDArray[np.floating],
    sfreq: float,
    freqs: NDArray[np.float64],
    *,
    gains: NDArray[np.float64],
    length: int,
) -> Callable[[NDArray[np.intp], slice], Coefficients]:
    """Transform each window, less its mean, under a symmetric Hann taper."""
    return FourierTransform(signals, gains, sfreq, freqs, length).coefficients


def check(samples: int, sfreq: float, band: tuple[float, float]) -> None:
    seconds, low = samples / sfreq, band[0]
    if (samples + 1) * low < MAIN_LOBE * sfreq:  # A width is rounded to whole samples.
        warn(
            f"A Fourier window of {seconds:.3g} s is short for {low:g} Hz: it holds fewer than "
            f"{MAIN_LOBE} cycles, and rhythms up to {MAIN_LOBE / seconds:.3g} Hz outside the band "
            f"leak into it. Make the windows {MAIN_LOBE / low / seconds:.2g} times as long, with "
            "connectivity.width or longer epochs, or raise band.low."
        )


@hookimpl
def synchrostate_transforms() -> list[Transform]:
    return [
        Transform(
            "fourier",
            fourier,
            bin_frequencies,
            check=check,
            windowed=True,
            lazy=True,
            label="Hann-tapered Fourier transform",
            methods="Each window had its mean removed, and was padded with zeros to at least 1 s.",
        )
    ]
