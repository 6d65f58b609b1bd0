"""The continuous wavelet transform, by default with a complex Morlet wavelet."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat

from core import Coefficients, Run, SynchrostateError, Transform, hookimpl, warn

from ._morlet import MorletTransform, choose_wavelet

Cycles = float | list[float] | None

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
    wavelet_cycles: Cycles = None,
    wavelets_per_octave: PositiveFloat | None = None,
) -> Callable[[range, slice], Coefficients]:
    """Convolve zero-padded signals with a complex wavelet.

    Parameters
    ----------
    wavelet
        Any complex wavelet of PyWavelets.
    wavelet_cycles
        In its place, a Morlet wavelet of so many cycles, counted as MNE's `n_cycles`. Two numbers,
        as in [3,10], are the cycles at 4 Hz and at 40 Hz, which a power law joins.
    wavelets_per_octave
        How many frequencies each octave has, evenly spaced in their logarithm. By default the
        frequencies are 1 Hz apart.
    """
    chosen = choose_wavelet(wavelet, wavelet_cycles)
    return MorletTransform(signals, gains, sfreq, freqs, chosen, span).coefficients


def frequencies(
    samples: int,
    sfreq: float,
    band: tuple[float, float],
    wavelet: str,
    wavelet_cycles: Cycles,
    wavelets_per_octave: float | None,
) -> NDArray[np.float64]:
    """Return even steps from the band's lower edge, and its upper edge."""
    low, high = band
    needed = LEAST_SIGMAS * choose_wavelet(wavelet, wavelet_cycles).sigma(low)
    if samples / sfreq < needed:
        raise SynchrostateError(
            f"Epochs of {samples / sfreq:.3g} s are too short for a wavelet at {low:g} Hz, "
            f"which needs {needed:.3g} s. Use longer epochs, or raise band.low."
        )
    if wavelets_per_octave:
        return np.geomspace(low, high, 1 + int(np.ceil(wavelets_per_octave * np.log2(high / low))))
    return np.append(np.arange(low, high - 1e-6), high)


def edge(band: tuple[float, float], wavelet: str, wavelet_cycles: Cycles) -> float:
    return EDGE_SIGMAS * choose_wavelet(wavelet, wavelet_cycles).sigma(band[0])


def check(
    samples: int, sfreq: float, band: tuple[float, float], wavelet: str, wavelet_cycles: Cycles
) -> None:
    wanted = COMFORTABLE_SIGMAS * choose_wavelet(wavelet, wavelet_cycles).sigma(band[0])
    if samples / sfreq < wanted:
        warn(
            f"Epochs of {samples / sfreq:.3g} s are short for a wavelet at {band[0]:g} Hz: their "
            f"edges distort most samples. Use epochs of {wanted:.3g} s or more, or raise band.low."
        )


def _methods(run: Run) -> str:
    given = run.config["connectivity"]
    count, cycles = given.get("wavelets_per_octave"), np.ravel(given.get("wavelet_cycles") or [])
    steps = f"at {count:g} frequencies an octave" if count else "in steps of 1 Hz"
    widths = ["", " It had {:g} cycles.", " It had {:g} cycles at 4 Hz and {:g} at 40 Hz."]
    said = widths[len(cycles)].format(*cycles)
    return f"The wavelet was applied {steps}, to signals padded with zeros.{said}"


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
            methods=_methods,
        )
    ]
