"""The analytic signal of a band: one amplitude and one phase at each sample."""

import numpy as np
from numpy.typing import NDArray

from core import Coefficients, SynchrostateError, Transform, hookimpl, warn

ORDER = 4
PADDING_EDGES = 10  # By then the filter has rung out, so the two ends do not meet.
COMFORTABLE_EDGES = 3


def hilbert(
    signals: NDArray[np.floating], sfreq: float, freqs: object, *, band: tuple[float, float]
) -> Coefficients:
    """Band-pass forwards and backwards, and keep the positive frequencies, in one product."""
    from scipy.fft import ifft, next_fast_len, rfft, rfftfreq
    from scipy.signal import butter, freqz_zpk

    samples = signals.shape[-1]
    points = next_fast_len(samples + round(PADDING_EDGES * edge(band) * sfreq))
    design = butter(ORDER, band, "bandpass", output="zpk", fs=sfreq)
    _, response = freqz_zpk(*design, rfftfreq(points, 1 / sfreq), fs=sfreq)
    spectrum = rfft((signals - signals.mean(axis=-1, keepdims=True)).astype(np.float32), points)
    gain = 2 * np.abs(response) ** 2
    spectrum *= np.where(gain > 1e-12, gain, 0).astype(np.float32)  # Subnormal floats are slow.
    return ifft(spectrum, points)[:, :, None, :samples]


def edge(band: tuple[float, float]) -> float:
    """Return the length of the main lobe of the filter's response, to each side."""
    low, high = band
    if low == high:
        raise SynchrostateError(
            f"The Hilbert transform needs a band to filter, and this one is only {low:g} Hz. "
            "Set band.high above band.low."
        )
    return 1 / min(high - low, low)


def check(samples: int, sfreq: float, band: tuple[float, float]) -> None:
    if samples / sfreq < (wanted := COMFORTABLE_EDGES * edge(band)):
        warn(
            f"Epochs of {samples / sfreq:.3g} s are short for a filter of {band[0]:g}-{band[1]:g} "
            f"Hz: their edges distort most samples. Use epochs of {wanted:.3g} s or more."
        )


@hookimpl
def synchrostate_transforms() -> list[Transform]:
    return [
        Transform(
            "hilbert",
            hilbert,
            lambda band: [np.mean(band)],
            edge=edge,
            check=check,
            label="Hilbert transform",
            methods=f"The band was isolated by a zero-phase order-{ORDER} Butterworth filter.",
        )
    ]
