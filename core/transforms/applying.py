"""Ask a transform for its frequencies and coefficients, and hold it to its contract."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records.transform import Transform
from core.errors import SynchrostateError
from core.transforms.settings import Band

Signals: TypeAlias = NDArray[np.floating]
Values: TypeAlias = NDArray[np.float64]
Source: TypeAlias = Callable[[Any, slice], NDArray[np.complex64]]
"""Maps places in time and a slice of the frequencies to (place, freq, trial, [taper,] channel)."""

HELD_BYTES = 128 * 2**20  # of coefficients, from a transform that is not lazy
MARGIN_EDGES = 10  # Part of a segment is transformed with this many distorted edges to spare.


def edge_seconds(transform: Bound[Transform], band: Band) -> float:
    """Return how far from each end of a segment the coefficients are distorted."""
    return float(_ask(transform, transform.plugin.edge, band=band.edges) or 0)


@dataclass(frozen=True)
class BandTransform:
    """A transform, set to a band and a sampling rate."""

    bound: Bound[Transform]
    band: Band
    sfreq: float

    @property
    def windowed(self) -> bool:
        return self.bound.plugin.windowed

    @property
    def edge(self) -> float:
        return edge_seconds(self.bound, self.band)

    def frequencies(self, samples: int) -> Values:
        """Return the frequencies of a segment, or of a window if the transform is windowed."""
        if self.band.high >= self.sfreq / 2:
            raise SynchrostateError(
                f"The band {self.band.low:g}-{self.band.high:g} Hz reaches the Nyquist frequency "
                f"of data sampled at {self.sfreq:g} Hz. Set band.high below {self.sfreq / 2:g}."
            )
        freqs = np.array(self._about(self.bound.plugin.frequencies, samples), float, ndmin=1)
        if freqs.ndim != 1 or not len(freqs) or not (np.diff(freqs, prepend=0) > 0).all():
            raise self.bound.fault(f"must give rising, positive frequencies, and gave {freqs}")
        return freqs

    def check(self, samples: int) -> None:
        """Let the transform warn of a segment or window that is too short."""
        self._about(self.bound.plugin.check, samples)

    def at_samples(self, signals: Signals, gains: Values, freqs: Values, span: range) -> Source:
        """Return the source of coefficients for ranges of samples within `span`."""
        if self.bound.plugin.lazy:
            return self.compute(signals, freqs, gains=gains, span=span)
        return _HeldSamples(self, signals, gains, freqs, span)

    def in_windows(self, signals: Signals, gains: Values, freqs: Values, length: int) -> Source:
        """Return the source of coefficients for windows' rising starts, which may overhang."""
        if self.bound.plugin.lazy:
            return self.compute(signals, freqs, gains=gains, length=length)

        def spectrum(start: int, chosen: Values) -> NDArray[np.complex64]:
            inside = signals[..., max(start, 0) : start + length] * gains[..., None]
            window = np.repeat(inside.mean(axis=-1, keepdims=True), length, axis=-1)
            window[..., max(-start, 0) :][..., : inside.shape[-1]] = inside
            z = self.compute(window, chosen)
            tapers = np.shape(z)[2:3] if np.ndim(z) == 4 else ()
            z = self.checked(z, (*signals.shape[:2], *tapers, len(chosen)))
            return np.moveaxis(z, (1, -1), (-1, 0))

        return lambda starts, part: np.array([spectrum(start, freqs[part]) for start in starts])

    def compute(self, signals: Signals, freqs: Values, **supplied: Any) -> Any:
        if "band" in inspect.signature(self.bound.plugin.compute).parameters:
            supplied["band"] = self.band.edges
        return self.bound(signals, self.sfreq, freqs, **supplied)

    def checked(self, z: Any, shape: tuple[int, ...]) -> NDArray[np.complex64]:
        if np.shape(z) != shape:
            raise self.bound.fault(f"returned an array of shape {np.shape(z)}, not {shape}")
        if not np.iscomplexobj(z):
            raise self.bound.fault("returned real values, which have no phase")
        if not np.isfinite(z).all():
            raise self.bound.fault("returned values that are not finite")
        return np.asarray(z, np.complex64)

    def _about(self, function: Callable[..., Any] | None, samples: int) -> Any:
        return _ask(self.bound, function, samples=samples, sfreq=self.sfreq, band=self.band.edges)


class _HeldSamples:
    """Transforms a long stretch at once, and serves ranges of samples from it."""

    def __init__(
        self, transform: BandTransform, signals: Signals, gains: Values, freqs: Values, span: range
    ) -> None:
        self._transform, self._signals, self._gains = transform, signals, gains
        self._freqs, self._span = freqs, span
        self._held, self._part, self._z = range(0), slice(0), np.empty(0, np.complex64)

    def __call__(self, samples: range, part: slice) -> NDArray[np.complex64]:
        if part != self._part or samples[0] not in self._held or samples[-1] not in self._held:
            room = HELD_BYTES // (8 * self._gains.size * len(self._freqs[part]))
            stop = max(samples.stop, min(samples.start + room, self._span.stop))
            self._held, self._part = range(samples.start, stop), part
            self._z = self._transformed(self._held, self._freqs[part])
        return self._z[samples.start - self._held.start : samples.stop - self._held.start]

    def _transformed(self, held: range, freqs: Values) -> NDArray[np.complex64]:
        transform = self._transform
        margin = int(np.ceil(max(MARGIN_EDGES * transform.edge, 1) * transform.sfreq))
        first = max(held.start - margin, 0)
        z = np.empty((len(held), len(freqs), *self._gains.shape), np.complex64)
        for trial, gains in enumerate(self._gains):
            signals = self._signals[None, trial, :, first : held.stop + margin] * gains[:, None]
            shape = (*signals.shape[:2], len(freqs), signals.shape[-1])
            (wide,) = transform.checked(transform.compute(signals, freqs), shape)
            z[:, :, trial] = wide[..., held.start - first : held.stop - first].T
        return z


def _ask(transform: Bound[Transform], function: Callable[..., Any] | None, **facts: Any) -> Any:
    """Call one of a transform's lesser functions, with the facts and parameters that it names."""
    if function is None:
        return None
    known = {**transform.parameters, **facts}
    named = {name: known[name] for name in inspect.signature(function).parameters if name in known}
    return Bound(replace(transform.plugin, compute=function), named)()
