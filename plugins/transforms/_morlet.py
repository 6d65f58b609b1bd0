"""Complex wavelets, applied as real matrix products over short stretches of time."""

import warnings
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core import SynchrostateError

NEGLIGIBLE = 1e-6  # of the peak: where a wavelet's tails are cut
PRODUCT_ROWS = 192  # Fewer rows leave BLAS idle; more multiply the zeros beside the band.
MAX_STRETCH = 32  # samples
ANCHORS = (4, 40)  # Hz: where `connectivity.wavelet_cycles` is given
REACH_SIGMAS = 5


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


@dataclass(frozen=True)
class CountedMorlet:
    """A Morlet wavelet of zero mean and unit energy, whose cycles are counted as in MNE.

    It has `cycles` at each of the `ANCHORS`, and follows a power law between and beyond them.
    """

    cycles: tuple[float, float]

    def sigma(self, freq: float) -> float:
        (few, many), (low, high) = self.cycles, ANCHORS
        cycles = few * (freq / low) ** (np.log(many / few) / np.log(high / low))
        return float(cycles / (2 * np.pi * freq))

    def half_length(self, freq: float, sfreq: float) -> int:
        return int(np.ceil(REACH_SIGMAS * self.sigma(freq) * sfreq))

    def taps(self, freq: float, sfreq: float, half: int) -> NDArray[np.complex128]:
        sigma, omega, time = self.sigma(freq), 2 * np.pi * freq, np.arange(-half, half + 1) / sfreq
        envelope = np.exp(-0.5 * (time / sigma) ** 2) * (np.abs(time) <= REACH_SIGMAS * sigma)
        wave = np.exp(-1j * omega * time) - np.exp(-0.5 * (omega * sigma) ** 2)
        return wave * envelope / np.sqrt(np.sqrt(np.pi) * sigma * sfreq)


def choose_wavelet(name: str, cycles: float | list[float] | None) -> Wavelet | CountedMorlet:
    if cycles is None:
        return load_wavelet(name)
    counts = np.ravel(cycles)
    if len(counts) not in (1, 2) or not 1 <= counts[0] <= counts[-1] <= 10 * counts[0]:
        raise SynchrostateError(
            f"connectivity.wavelet_cycles={cycles} gives no wavelet. Give one number of 1 or "
            "more, or those at 4 Hz and at 40 Hz, as in [3,10], with the second up to 10 times the "
            "first."
        )
    return CountedMorlet((float(counts[0]), float(counts[-1])))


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


class MorletTransform:
    """Coefficients of zero-padded (trial, channel, sample) signals, at the samples in `span`."""

    def __init__(
        self,
        signals: NDArray[np.floating],
        gains: NDArray[np.float64],
        sfreq: float,
        freqs: NDArray[np.float64],
        wavelet: Wavelet | CountedMorlet,
        span: range,
    ) -> None:
        self._trials, self._channels, samples = signals.shape
        self._sfreq, self._freqs, self._wavelet = sfreq, freqs, wavelet
        self._longest_half = min(self._wavelet.half_length(freqs[0], sfreq), samples)
        self._first = max(span.start - self._longest_half, 0)
        self._signals = _time_first(
            signals[..., self._first : span.stop + self._longest_half], gains
        )

    def coefficients(self, samples: range, freqs: slice = slice(None)) -> NDArray[np.complex64]:
        """Return (sample, freq, trial, channel)."""
        chosen = tuple(self._freqs[freqs])
        half = min(self._wavelet.half_length(chosen[0], self._sfreq), self._longest_half)
        weights = _banded_weights(self._wavelet, chosen, self._sfreq, half, samples.step)
        stretch, count = weights.shape[:2]
        z = np.empty((len(samples), count, self._trials, self._channels), np.complex64)
        for start in range(0, len(samples), stretch):
            part = z[start : start + stretch]
            planes = self._apply(weights[: len(part)], samples[start] - half)
            part.real, part.imag = planes[:, :, 0], planes[:, :, 1]
        return z

    def _apply(self, weights: NDArray[np.float32], start: int) -> NDArray[np.float32]:
        """Return (sample, freq, real or imaginary, trial, channel), of the input from `start`."""
        width, left = weights.shape[-1], start - self._first
        # Padding with zeros is the same as dropping the weights that lie outside the epoch.
        low, high = max(left, 0), min(left + width, len(self._signals))
        product = weights.reshape(-1, width)[:, low - left : high - left] @ self._signals[low:high]
        return product.reshape(*weights.shape[:3], self._trials, self._channels)


@lru_cache(maxsize=128)
def _banded_weights(
    wavelet: Wavelet | CountedMorlet, freqs: tuple[float, ...], sfreq: float, half: int, step: int
) -> NDArray[np.float32]:
    """Return (output sample, freq, real or imaginary, input sample) for one stretch."""
    taps = np.array([wavelet.taps(freq, sfreq, half) for freq in freqs])
    stretch = int(np.clip(PRODUCT_ROWS // (2 * len(freqs)), 1, MAX_STRETCH))
    weights = np.zeros((stretch, len(freqs), 2, (stretch - 1) * step + 2 * half + 1), np.float32)
    for shift, own in enumerate(weights):
        own[..., shift * step :][..., : 2 * half + 1] = np.stack([taps.real, taps.imag], axis=1)
    return weights


def _time_first(signals: NDArray[np.floating], gains: NDArray[np.float64]) -> NDArray[np.float32]:
    """Return scaled signals as (sample, trial × channel)."""
    trials, channels, samples = signals.shape
    scaled = np.empty((samples, trials, channels), np.float32)
    for trial in range(trials):
        scaled[:, trial] = (signals[trial] * gains[trial, :, None]).T
    return scaled.reshape(samples, -1)
