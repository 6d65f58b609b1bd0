"""Call a measure on coefficients, and hold it to its contract."""

from functools import cache
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records.measure import Coefficients, Measure
from core.errors import SynchrostateError

Kept: TypeAlias = Literal["each", "mean"]
"""Which frequencies are kept: each one, or the band's mean."""

VALUES_AT_ONCE = 2**16  # So few stay in the CPU's cache between a measure and its checks.
TOLERANCE = 1e-4  # Round-off this small is mended; anything larger is the plugin's fault.


def check_trials(measure: Bound[Measure], trials: int) -> None:
    if trials < measure.plugin.min_trials:
        raise SynchrostateError(
            f"{measure} compares trials, so it needs at least {measure.plugin.min_trials}, and "
            f"there {'is' if trials == 1 else 'are'} {trials}. Cut the recording into more "
            "epochs, or set connectivity.trials=each to measure within sliding windows."
        )


def check_frequencies(measure: Bound[Measure], freqs: NDArray[np.float64]) -> None:
    if measure.plugin.whole_band and len(freqs) < 2:
        raise SynchrostateError(
            f"{measure} compares frequencies, and the transform gives only {freqs[0]:g} Hz in "
            "this band. Widen the band, or choose another connectivity.transform."
        )


def keeps_each(measure: Bound[Measure], keep: Kept) -> bool:
    """Return whether the result will have a value for each frequency."""
    return keep == "each" and not measure.plugin.whole_band


def frequency_parts(measure: Bound[Measure], count: int, size: int) -> list[slice]:
    """Split `count` frequencies into runs of `size`, unless the measure needs them together."""
    size = count if measure.plugin.whole_band else size
    return [slice(start, start + size) for start in range(0, count, size)]


def band_mean(measure: Bound[Measure], z: Coefficients) -> NDArray[np.float32]:
    """Map (frame, freq, trial, sample, [taper,] channel) to (frame, channel, channel)."""
    plugin, (frames, freqs, trials, samples, *_, channels) = measure.plugin, z.shape
    z = z.reshape(frames, freqs, trials, *([samples] if plugin.tapered else []), -1, channels)
    # What NumPy would warn of shows up as values that are not finite, and is reported as such.
    with np.errstate(all="ignore"):
        if plugin.batched:
            return _checked(measure, _real(measure, measure(z), (frames, channels, channels)))
        z = z.reshape(frames, freqs, -1, *z.shape[4:])
        calls = z[:, None] if plugin.whole_band else z
        matrices = np.empty((*calls.shape[:2], channels, channels), np.float32)
        for index in np.ndindex(calls.shape[:2]):
            # Doubles hold products of singles exactly, so a plain formula comes out symmetric.
            observations = calls[index].astype(np.complex128)
            matrices[index] = _real(measure, measure(observations), (channels, channels))
        return _checked(measure, _checked(measure, matrices).mean(axis=1))


def each_frequency(measure: Bound[Measure], z: Coefficients) -> NDArray[np.float32]:
    """Map (frame, freq, trial, sample, [taper,] channel) to (frame, freq, channel, channel)."""
    channels = z.shape[-1]
    singles = z.reshape(-1, 1, *z.shape[2:])
    matrices = np.empty((len(singles), channels, channels), np.float32)
    size = max(VALUES_AT_ONCE // channels**2, 1)
    for start in range(0, len(singles), size):
        matrices[start : start + size] = band_mean(measure, singles[start : start + size])
    return matrices.reshape(*z.shape[:2], channels, channels)


def _real(measure: Bound[Measure], result: Any, shape: tuple[int, ...]) -> NDArray[np.float32]:
    if not isinstance(result, np.ndarray):
        raise measure.fault(f"returned a {type(result).__name__}, not an array of shape {shape}")
    if result.shape != shape:
        raise measure.fault(f"returned an array of shape {result.shape}, not {shape}")
    if result.dtype.kind not in "biuf":
        raise measure.fault(f"returned {result.dtype} values, not real numbers")
    return np.asarray(result, dtype=np.float32)


def _checked(measure: Bound[Measure], matrices: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return matrices that are within bounds, and exactly symmetric unless directed."""
    least, most = float(matrices.min()), float(matrices.max())
    if not np.isfinite([least, most]).all():
        raise measure.fault("returned values that are not finite (is a channel flat?)")
    slack = TOLERANCE * max(1.0, -least, most)
    low, high = measure.plugin.bounds
    if least < low - slack or most > high + slack:
        raise measure.fault(
            f"returned values from {least:.4g} to {most:.4g}, outside its bounds of "
            f"{low:.4g} to {high:.4g}"
        )
    if measure.plugin.directed:
        return matrices.clip(*_inner_bounds(low, high))
    mended = np.maximum(matrices, matrices.swapaxes(-1, -2))
    if (mended - matrices).max() > slack:
        raise measure.fault(
            "returned a matrix that is not symmetric, and is not marked as directed"
        )
    return mended.clip(*_inner_bounds(low, high), out=mended)


@cache
def _inner_bounds(low: float, high: float) -> NDArray[np.float32]:
    """Return the bounds in single precision, rounded inwards: float32(pi) is above pi."""
    bounds = np.array([low, high], np.float32)
    outside = [float(bounds[0]) < low, float(bounds[1]) > high]
    return np.where(outside, np.nextafter(bounds, bounds[::-1]), bounds)
