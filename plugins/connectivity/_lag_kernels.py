"""Compiled loops on Im S, the part of a cross-spectrum that volume conduction cannot make."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from core import Coefficients

from ._pairs import NO_LAG

LANES = 32  # Rows are padded to whole vectors with zeros, which add nothing to a sum.
TILE = 512  # observations; a tile of every channel stays in cache, and its sums stay accurate
ZERO, ONE = np.float32(0), np.float32(1)
LAG, SQUARE, SIGN = range(3)


@njit(nogil=True, cache=True)
def lag_sums(z: Coefficients, term: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Map (frame, freq, observation, taper, channel) to two sums, each (frame, freq, pair).

    The first is of Im S (`LAG`), its `SQUARE` or its `SIGN`, and the second of abs(Im S), with
    each channel scaled to unit power and S summed over tapers. Both are 0 for a pair with no lag.
    """
    frames, freqs, observations, tapers, channels = z.shape
    totals = np.zeros((frames, freqs, channels * (channels - 1) // 2), np.float32)
    sizes = np.zeros_like(totals)
    for frame, freq in np.ndindex(frames, freqs):
        total, size = totals[frame, freq], sizes[frame, freq]
        gains = _unit_power(z[frame, freq].reshape(-1, channels))
        for start in range(0, observations, TILE):
            x, y = _parts_by_channel(z[frame, freq, start : start + TILE], gains)
            if tapers == 1:
                _add_lags(x[0], y[0], term, total, size)
            else:
                _add_tapered_lags(x, y, term, total, size)
        for pair in range(len(size)):
            if size[pair] < NO_LAG:
                total[pair] = size[pair] = 0
    return totals, sizes


@njit(nogil=True, cache=True)
def _unit_power(z: Coefficients) -> NDArray[np.float64]:
    power = np.zeros(z.shape[1])
    for row in z:
        for channel in range(len(row)):
            power[channel] += (
                np.float64(row[channel].real) ** 2 + np.float64(row[channel].imag) ** 2
            )
    return 1 / np.sqrt(np.maximum(power, 1e-300))


@njit(nogil=True, cache=True)
def _parts_by_channel(
    z: Coefficients, gains: NDArray[np.float64]
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    observations, tapers, channels = z.shape
    x = np.zeros((tapers, channels, -(-observations // LANES) * LANES), np.float32)
    y = np.zeros_like(x)
    for taper, channel in np.ndindex(tapers, channels):
        for index in range(observations):
            x[taper, channel, index] = z[index, taper, channel].real * gains[channel]
            y[taper, channel, index] = z[index, taper, channel].imag * gains[channel]
    return x, y


# Sums may be reordered, but products are not fused: Im S must change sign with the pair's order.
@njit(nogil=True, cache=True, fastmath={"reassoc", "nsz"})
def _add_lags(
    x: NDArray[np.float32],
    y: NDArray[np.float32],
    term: int,
    totals: NDArray[np.float32],
    sizes: NDArray[np.float32],
) -> None:
    pair = 0
    for a in range(len(x)):
        for b in range(a + 1, len(x)):
            total = size = ZERO
            for index in range(x.shape[1]):
                lag = y[a, index] * x[b, index] - x[a, index] * y[b, index]
                total += _term(lag, term)
                size += abs(lag)
            totals[pair] += total
            sizes[pair] += size
            pair += 1


@njit(nogil=True, cache=True, fastmath={"nsz"})
def _add_tapered_lags(
    x: NDArray[np.float32],
    y: NDArray[np.float32],
    term: int,
    totals: NDArray[np.float32],
    sizes: NDArray[np.float32],
) -> None:
    tapers, channels, observations = x.shape
    lags, pair = np.empty(observations, np.float32), 0
    for a in range(channels):
        for b in range(a + 1, channels):
            lags[:] = 0
            for taper in range(tapers):
                xa, ya, xb, yb = x[taper, a], y[taper, a], x[taper, b], y[taper, b]
                for index in range(observations):
                    lags[index] += ya[index] * xb[index] - xa[index] * yb[index]
            for lag in lags:
                totals[pair] += _term(lag, term)
                sizes[pair] += abs(lag)
            pair += 1


@njit(inline="always")
def _term(lag: np.float32, term: int) -> np.float32:
    sign = (ONE if lag > 0 else ZERO) - (ONE if lag < 0 else ZERO)
    return lag if term == LAG else lag * lag if term == SQUARE else sign
