"""PyWavelets' complex wavelets, scaled to a frequency and sampled."""

import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core import SynchrostateError

NEGLIGIBLE = 1e-6  # of the peak: where a wavelet's tails are cut


@dataclass(frozen=True)
class Wavelet:
    """A mother wavelet. `cycles` (Fc), `spread` and `reach` are in its own unit of time."""

    name: str
    cycles: float
    spread: float
    reach: float

    def sigma(self, freq: float) -> float:
        """Return the envelope's standard deviation in seconds: sqrt(Fb/2) Fc / f for Morlet."""
        return self.spread * self.cycles / freq

    def half_length(self, freq: float, sfreq: float) -> int:
        """Return how many samples the wavelet reaches to each side of its centre."""
        return int(np.ceil(self.reach * self.cycles * sfreq / freq))

    def taps(self, freq: float, sfreq: float, half: int) -> NDArray[np.complex128]:
        """Return conj psi(n / scale) / sqrt(scale) for n from -half to half."""
        scale = self.cycles * sfreq / freq
        psi, _ = _evaluate(self.name, half / scale, 2 * half + 1)
        psi[np.abs(psi) < NEGLIGIBLE * np.abs(psi).max()] = 0  # Subnormal floats are slow.
        return psi.conj() / np.sqrt(scale)


@cache
def load_wavelet(name: str) -> Wavelet:
    """Return the wavelet that PyWavelets knows by `name`, if it has a phase."""
    import pywt

    mother = _complex_mother(name)
    # PyWavelets' own bounds would cut a wide Morlet short.
    extent = max(mother.upper_bound, 4 * np.sqrt(mother.bandwidth_frequency or 0))
    psi, time = _evaluate(name, extent, 4097)
    envelope = np.abs(psi)
    return Wavelet(
        name,
        cycles=float(mother.center_frequency or pywt.central_frequency(mother)),
        spread=float(np.sqrt(2 * np.average(time**2, weights=envelope**2))),
        reach=float(time[envelope >= NEGLIGIBLE * envelope.max()][-1]),
    )


def _complex_mother(name: str) -> Any:
    import pywt

    advice = (
        "Name a complex one from PyWavelets, with positive parameters: cmorB-C (as in "
        "cmor1.0-1.5), shanB-C, fbspM-B-C, or cgau1 to cgau8."
    )
    unknown = SynchrostateError(f"connectivity.wavelet={name} is not a known wavelet. {advice}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            mother = pywt.ContinuousWavelet(name)
    except (ValueError, KeyError, TypeError):
        raise unknown from None
    if not mother.complex_cwt:
        raise SynchrostateError(f"connectivity.wavelet={name} is real, so has no phase. {advice}")
    parameters = mother.bandwidth_frequency, mother.center_frequency  # None where 0 was given
    if name.isalpha() or not (name.startswith("cgau") or all(parameters)):
        raise unknown
    return mother


def _evaluate(name: str, extent: float, points: int) -> tuple[NDArray[Any], NDArray[Any]]:
    import pywt

    mother = pywt.ContinuousWavelet(name)
    mother.lower_bound, mother.upper_bound = -extent, extent
    psi, time = mother.wavefun(length=points)
    # The Gaussian family turns the other way, which would swap leading and lagging.
    return (psi.conj() if name.startswith("cgau") else psi), time
