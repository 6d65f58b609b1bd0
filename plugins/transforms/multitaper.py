"""The Fourier transform of windows under several Slepian tapers."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat

from core import Coefficients, SynchrostateError, Transform, hookimpl, warn

from ._fourier import bin_frequencies, padded_length

DEFAULT_CYCLES = 8  # MNE's bandwidth, in cycles a window, where none is given


def multitaper(
    window: NDArray[np.floating],
    sfreq: float,
    freqs: NDArray[np.float64],
    *,
    bandwidth: PositiveFloat | None = None,
) -> Coefficients:
    """Return (trial, channel, taper, freq).

    Parameters
    ----------
    bandwidth
        The full width of the smoothing in Hz. By default, 8 over the window's seconds.
    """
    from scipy.fft import rfft

    samples = window.shape[-1]
    points, tapers = padded_length(samples, sfreq), _tapers(samples, sfreq, bandwidth)
    centred = (window - window.mean(axis=-1, keepdims=True)).astype(np.float32)
    bins = np.rint(freqs * points / sfreq).astype(np.intp)
    return np.stack([rfft(centred * taper, points)[..., bins] for taper in tapers], axis=2)


@lru_cache(maxsize=4)
def _tapers(samples: int, sfreq: float, bandwidth: float | None) -> NDArray[np.float32]:
    """Return MNE's choice of tapers, each weighted by the root of its concentration."""
    from mne.time_frequency import dpss_windows

    cycles = bandwidth * samples / sfreq if bandwidth else DEFAULT_CYCLES
    if not 1 <= cycles < samples:
        raise SynchrostateError(
            f"A bandwidth of {cycles * sfreq / samples:.3g} Hz does not suit a window of "
            f"{samples / sfreq:.3g} s. Set connectivity.bandwidth between {sfreq / samples:.3g} "
            f"and {sfreq:g}, or raise connectivity.width."
        )
    tapers, shares = dpss_windows(samples, cycles / 2, int(cycles), sym=False, low_bias=True)
    return (tapers * np.sqrt(shares)[:, None]).astype(np.float32)


def check(samples: int, sfreq: float, band: tuple[float, float], bandwidth: float | None) -> None:
    _tapers(samples, sfreq, bandwidth)
    reach = (bandwidth or DEFAULT_CYCLES * sfreq / samples) / 2
    if reach > band[0]:
        warn(
            f"Tapers on a window of {samples / sfreq:.3g} s smooth over {reach:.3g} Hz to each "
            f"side, which is too much for a band that starts at {band[0]:g} Hz. Lower "
            "connectivity.bandwidth, or use longer windows."
        )


@hookimpl
def synchrostate_transforms() -> list[Transform]:
    return [
        Transform(
            "multitaper",
            multitaper,
            bin_frequencies,
            check=check,
            windowed=True,
            label="multitaper Fourier transform",
            methods="Slepian tapers with a concentration over 0.9 were used, as in MNE-Python.",
            citation="Thomson (1982), Proceedings of the IEEE 70, 1055-1096",
        )
    ]
