"""Ask a transform for its frequencies and coefficients, and hold it to its contract."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound, bind, default_parameters
from core.contract.records.transform import Transform
from core.contract.registry import Registry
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
    return float(ask(transform, transform.plugin.edge, band=band.edges) or 0)


def distorted_seconds(config: Mapping[str, Any], registry: Registry) -> float:
    """Return how far into a segment a run's frames are distorted; 0 if that is unknown."""
    frames = config["connectivity"]
    transform = registry.all(Transform).get(frames["transform"])
    if transform is None or frames["trim_edges"] or frames["name"] == "none":
        return 0.0
    given = {name: frames[name] for name in default_parameters(transform) if name in frames}
    return edge_seconds(
        bind(transform, given), Band(**{key: config["band"][key] for key in Band.model_fields})
    )


def segment_gains(segments: Sequence[Signals]) -> Values:
    """Return the factors (segment, trial, channel) that bring the signals' mean peak to 1.

    Single precision then neither underflows nor overflows. All traces share the factor, so their
    relative sizes stay. A flat one gets 0, as its coefficients would be only round-off and edges.
    """
    # On short rows argmax is twice as quick as max, and it stops at a NaN just the same.
    extremes = [
        np.take_along_axis(trial, np.stack([trial.argmax(axis=1), trial.argmin(axis=1)], 1), 1)
        for segment in segments
        for trial in map(np.asarray, segment)
    ]
    highest, lowest = np.array(extremes, float).transpose(2, 0, 1)
    peaks = np.maximum(np.abs(highest), np.abs(lowest))
    if not np.isfinite(peaks).all():
        trial, channel = np.argwhere(~np.isfinite(peaks))[0] + 1
        raise SynchrostateError(
            f"Channel number {channel} has missing or infinite values in trial number {trial}. "
            "Drop or repair such trials and channels first."
        )
    varies = highest > lowest
    gains = varies / (peaks[varies].mean() if varies.any() else 1.0)
    return gains.reshape(len(segments), -1, gains.shape[1])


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
    def reads_band(self) -> bool:
        """Whether the coefficients at a frequency may depend on the band."""
        return "band" in inspect.signature(self.bound.plugin.compute).parameters

    @property
    def edge(self) -> float:
        return edge_seconds(self.bound, self.band)

    def frequencies(self, samples: int) -> Values:
        """Return the frequencies of a segment, or of a window if the transform is windowed."""
        if self.band.high >= self.sfreq / 2:
            raise SynchrostateError(
                f"The band {self.band.low:g}-{self.band.high:g} Hz reaches the Nyquist frequency "
                f"of data sampled at {self.sfreq:g} Hz. Set band.high below {self.sfreq / 2:g}, "
                "or, in a list of bands, leave that one out."
            )
        freqs = np.array(self._about(self.bound.plugin.frequencies, samples), float, ndmin=1)
        if freqs.ndim != 1 or not len(freqs) or not (np.diff(freqs, prepend=0) > 0).all():
            raise self.bound.fault(f"must give rising, positive frequencies, and gave {freqs}")
        return freqs

    def own_frequencies(self, samples: int) -> Values:
        """Return the frequencies that frames stand for, whichever others they are made from."""
        return BandTransform.frequencies(self, samples)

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
        if self.reads_band:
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
        return ask(self.bound, function, samples=samples, sfreq=self.sfreq, band=self.band.edges)


@dataclass(frozen=True)
class JoinedBands(BandTransform):
    """The transforms of the bands that a measure asks for, whose frequencies lie end to end."""

    parts: Sequence[BandTransform]

    @property
    def edge(self) -> float:
        return max(part.edge for part in self.parts)

    def frequencies(self, samples: int) -> Values:
        return np.concatenate([part.frequencies(samples) for part in self.parts])

    def at_samples(self, signals: Signals, gains: Values, freqs: Values, span: range) -> Source:
        samples = signals.shape[-1]
        return _joined(
            [p.at_samples(signals, gains, p.frequencies(samples), span) for p in self.parts]
        )

    def in_windows(self, signals: Signals, gains: Values, freqs: Values, length: int) -> Source:
        return _joined(
            [p.in_windows(signals, gains, p.frequencies(length), length) for p in self.parts]
        )


def _joined(sources: Sequence[Source]) -> Source:
    return lambda places, part: np.hstack([each(places, slice(None)) for each in sources])[:, part]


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
        first = self._held.start
        return self._z[samples.start - first : samples.stop - first : samples.step]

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


def ask(bound: Bound[Any], function: Callable[..., Any] | None, **facts: Any) -> Any:
    """Call one of a plugin's lesser functions, with the facts and parameters that it names."""
    if function is None:
        return None
    known = {**bound.parameters, **facts}
    named = {name: known[name] for name in inspect.signature(function).parameters if name in known}
    return Bound(replace(bound.plugin, compute=function), named)()
