"""Call a measure on coefficients, and hold it to its contract."""

import inspect
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records.measure import Coefficients, Measure
from core.errors import SynchrostateError

Block: TypeAlias = NDArray[np.float32]
Kept: TypeAlias = Literal["each", "mean"]
"""Which frequencies are kept: each one, or the band's mean."""

ALL = slice(None)
BLOCK_BYTES = 16 * 2**20  # A block's coefficients and cross-spectra should stay in the CPU's cache.
COMPLEX_BYTES = 8
VALUES_AT_ONCE = 2**16  # So few stay in the CPU's cache between a measure and its checks.
TOLERANCE = 1e-4  # Round-off this small is mended; anything larger is the plugin's fault.


def fit_in_block(numbers_each: int) -> int:
    """Return how many items of so many complex numbers fit in a block, and at least one."""
    return max(BLOCK_BYTES // (COMPLEX_BYTES * numbers_each), 1)


@dataclass(frozen=True)
class BandMeasure:
    """A measure, set to a band's frequencies. Each node has `components` rows of the signals.

    Its methods take coefficients as (frame, freq, trial, sample, [taper,] row).
    """

    bound: Bound[Measure]
    freqs: NDArray[np.float64]
    band: tuple[float, float]
    sfreq: float
    components: int = 1

    def __post_init__(self) -> None:
        if self.bound.plugin.joins_frequencies and len(self.freqs) < 2:
            raise SynchrostateError(
                f"{self.bound} compares frequencies, and the transform gives only "
                f"{self.freqs[0]:g} Hz in this band. Widen the band, or choose another "
                "connectivity.transform."
            )

    def parts(self, size: int) -> list[slice]:
        """Split the frequencies into runs of `size`, unless the measure needs them together."""
        size = len(self.freqs) if self.bound.plugin.joins_frequencies else size
        return [slice(start, start + size) for start in range(0, len(self.freqs), size)]

    def reduce(self, z: Coefficients, keep: Kept) -> Block:
        """Return (frame, freq, node, node), where `freq` has length 1 for the band's mean."""
        if keep == "each" and not self.bound.plugin.joins_frequencies:
            return self._each_frequency(z)
        # One long window has thousands of bins.
        parts = self.parts(fit_in_block(z[0, 0].size + z.shape[-1] ** 2))
        if len(parts) == 1:
            return self.mean(z)[:, None]
        means = (
            self.mean(z[:, part], part).astype(float) * len(self.freqs[part]) for part in parts
        )
        return np.asarray(sum(means) / len(self.freqs), np.float32)[:, None]

    def mean(self, z: Coefficients, part: slice = ALL) -> Block:
        """Return (frame, node, node) from the coefficients at a `part` of the frequencies."""
        measure, plugin = self.bound, self.bound.plugin
        (frames, count, trials, samples), nodes = z.shape[:4], z.shape[-1] // self.components
        tapers = (samples, -1) if plugin.tapered else (-1,)
        z = z.reshape(frames, count, trials, *tapers, nodes, self.components)
        z, freqs = z if plugin.components else z[..., 0], self.freqs[part]
        # What NumPy would warn of shows up as values that are not finite, and is reported as such.
        with np.errstate(all="ignore"):
            if plugin.batched:
                return _checked(measure, self._call(z, freqs, (frames, nodes, nodes)))
            z = z.reshape(frames, count, -1, *z.shape[4:])
            calls, freqs = (z[:, None], freqs[None]) if plugin.joins_frequencies else (z, freqs)
            matrices = np.empty((*calls.shape[:2], nodes, nodes), np.float32)
            for index in np.ndindex(calls.shape[:2]):
                # Doubles hold products of singles exactly, so a plain formula comes out symmetric.
                observations = calls[index].astype(np.complex128)
                matrices[index] = self._call(observations, freqs[index[1]], (nodes, nodes))
            return _checked(measure, _checked(measure, matrices).mean(axis=1))

    def _each_frequency(self, z: Coefficients) -> Block:
        if "freqs" in self._asked:
            return np.stack([self.mean(z[:, part], part) for part in self.parts(1)], axis=1)
        nodes, singles = z.shape[-1] // self.components, z.reshape(-1, 1, *z.shape[2:])
        matrices = np.empty((len(singles), nodes, nodes), np.float32)
        size = max(VALUES_AT_ONCE // nodes**2, 1)
        for start in range(0, len(singles), size):
            matrices[start : start + size] = self.mean(singles[start : start + size])
        return matrices.reshape(*z.shape[:2], nodes, nodes)

    @cached_property
    def _asked(self) -> set[str]:
        named = inspect.signature(self.bound.plugin.compute).parameters
        return {"freqs", "band", "sfreq"} & named.keys() - self.bound.parameters.keys()

    def _call(self, z: Coefficients, freqs: Any, shape: tuple[int, ...]) -> Block:
        facts, measure = {"freqs": freqs, "band": self.band, "sfreq": self.sfreq}, self.bound
        result = measure(z, **{name: facts[name] for name in self._asked})
        if not isinstance(result, np.ndarray):
            raise measure.fault(
                f"returned a {type(result).__name__}, not an array of shape {shape}"
            )
        if result.shape != shape:
            raise measure.fault(f"returned an array of shape {result.shape}, not {shape}")
        if result.dtype.kind not in "biuf":
            raise measure.fault(f"returned {result.dtype} values, not real numbers")
        return np.asarray(result, dtype=np.float32)


def _checked(measure: Bound[Measure], matrices: Block) -> Block:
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
