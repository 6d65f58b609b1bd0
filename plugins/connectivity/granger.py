"""Spectral Granger causality: how much of b's power in the band comes from a's past."""

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat, PositiveInt

from core import Coefficients, Matrix, Measure, SynchrostateError, hookimpl

RIDGE = 1e-6  # of each channel's variance; it keeps copies of one signal from a singular model
PAIRS_AT_ONCE = 1024


def granger(
    z: Coefficients,
    freqs: NDArray[np.float64],
    band: tuple[float, float],
    *,
    lags: PositiveInt = 20,
    up_to: PositiveFloat = 100,
    time_reversed: bool = True,
) -> Matrix:
    """Return the band's mean of Geweke's causality from a to b, less that with time reversed.

    Parameters
    ----------
    lags
        The order of each pair's autoregression, in steps of half a cycle of `up_to`.
    up_to
        The highest frequency in Hz to which it is fitted, if the sampling rate allows.
    time_reversed
        Whether the value with time reversed is subtracted, which removes the effect of mixing.
    """
    inside = (freqs > band[0] - 1e-6) & (freqs < band[1] + 1e-6)
    if lags > len(freqs) or not inside.any():
        raise SynchrostateError(
            f"granger has {len(freqs)} frequencies, {inside.sum()} of them in the band, for a "
            f"model of {lags} lags. Lower connectivity.lags, widen the band, or use longer epochs."
        )
    spectra = z.swapaxes(1, 2) @ z.conj()
    ends = spectra[:1].real, spectra, spectra[-1:].real  # No transform gives 0 Hz or Nyquist's.
    covariance = np.fft.irfft(np.concatenate(ends), axis=0)[: lags + 1]
    sizes = np.sqrt(covariance[0].diagonal())
    covariance /= np.where(sizes > 0, sizes, 1) * np.where(sizes > 0, sizes, 1)[:, None]
    np.fill_diagonal(covariance[0], 1 + RIDGE)
    turns = (np.flatnonzero(inside) + 1) / (2 * len(freqs) + 2)
    causality = np.zeros(spectra.shape[1:])
    every = np.column_stack(np.triu_indices(len(causality), 1))
    for pairs in np.split(every, range(PAIRS_AT_ONCE, len(every), PAIRS_AT_ONCE)):
        own = covariance[:, pairs[:, :, None], pairs[:, None]].swapaxes(0, 1)
        both = _geweke(own, turns) - (_geweke(own.swapaxes(2, 3), turns) if time_reversed else 0)
        causality[pairs, pairs[:, ::-1]] = both
    return causality


def _geweke(covariance: Matrix, turns: Matrix) -> Matrix:
    """Map (pair, lag, 2, 2) autocovariances to each (pair, 2) channel's effect on the other."""
    pairs, lags = len(covariance), covariance.shape[1] - 1
    two_sided = np.concatenate([covariance[:, :0:-1].swapaxes(2, 3), covariance], axis=1)
    toeplitz = two_sided[:, lags + np.arange(lags) - np.arange(lags)[:, None]].swapaxes(2, 3)
    past = covariance[:, 1:].swapaxes(2, 3).reshape(pairs, -1, 2)
    weights = np.linalg.solve(toeplitz.reshape(pairs, 2 * lags, -1), past)  # Yule and Walker's
    noise = covariance[:, 0] - weights.swapaxes(1, 2) @ past
    waves = np.exp(-2j * np.pi * np.outer(turns, np.arange(1, lags + 1)))
    filters = (waves @ weights.reshape(pairs, lags, 4)).reshape(pairs, -1, 2, 2).swapaxes(2, 3)
    response = np.linalg.inv(np.eye(2) - filters)[:, :, ::-1]  # Row a is the other channel's.
    from_noise = response @ noise[:, None]
    power = (from_noise * response.conj()).sum(axis=3).real
    own = np.abs(from_noise[:, :, [0, 1], [1, 0]]) ** 2 / noise[:, None, [1, 0], [1, 0]]
    return np.log(power / own).mean(axis=1)


def whole_spectrum(
    band: tuple[float, float], sfreq: float, up_to: float
) -> list[tuple[float, float]]:
    if up_to <= band[1]:
        raise SynchrostateError(f"Set connectivity.up_to above the band's top, {band[1]:g} Hz.")
    return [(1e-3, min(up_to, sfreq / 2) - 1e-3)]


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "granger",
            granger,
            transform="fourier",
            window="epoch",
            directed=True,
            bands=whole_spectrum,
            lagged=True,
            label="Granger causality",
            methods="Granger causality came from an autoregression of each pair, fitted to its "
            "cross-spectra. The value with time reversed was subtracted "
            "[@Haufe et al. (2013), NeuroImage 64, 120-133], "
            "unless that was turned off.",
            citation="Geweke (1982), Journal of the American Statistical Association 77, 304-313",
            cautions={
                "time_reversed=False": "Without time reversal, volume conduction and unequal "
                "noise can give Granger causality a direction where there is none."
            },
        )
    ]
