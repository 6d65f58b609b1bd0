"""A transform: complex demodulation under a Hann window of a few cycles."""

import numpy as np
from pydantic import PositiveFloat

from core import Coefficients, Transform, hookimpl


def demodulate(
    signals: np.ndarray, sfreq: float, freqs: np.ndarray, *, cycles: PositiveFloat = 5
) -> Coefficients:
    """Map (trial, channel, sample) to (trial, channel, freq, sample)."""
    from scipy.signal import fftconvolve

    coefficients = []
    for freq in freqs:
        half = round(cycles / 2 * sfreq / freq)
        time = np.arange(-half, half + 1) / sfreq
        kernel = np.hanning(len(time)) * np.exp(2j * np.pi * freq * time)
        coefficients.append(fftconvolve(signals, kernel[None, None], "same", axes=-1))
    return np.stack(coefficients, axis=2)


@hookimpl
def synchrostate_transforms() -> list[Transform]:
    return [
        Transform(
            "demodulation",
            demodulate,
            frequencies=lambda band: np.linspace(band[0], band[1], 3),
            edge=lambda band, cycles: cycles / 2 / band[0],
            label="complex demodulation",
        )
    ]
