"""Show a recording to a features plugin, and check what it returns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records.features import Features, Recording
from core.errors import PluginError, SynchrostateError, suggest
from core.io.run.arrays import measure_group, open_group, read_array
from core.model.features import spellable
from core.model.recordings import Layout
from core.model.segments import GROUP, Segments
from core.model.variables import STATE_MATRIX_DIMS

if TYPE_CHECKING:
    import xarray as xr

Span = tuple[float, float]
Part = dict[str, Any]
"""What one call of a plugin gives for one band: its `names` and `values`, and `where` they are."""

ROUND_OFF = 1e-6
PIECE_SECONDS = 2.0


@dataclass(frozen=True)
class StoredRecording:
    """A `Recording` in the cache. It holds only what the plugins need, as only that is keyed.

    `frames`, `found` and `networks` are entries, or None; until a worker gets them, they are jobs.
    `named_bands` and `measures` are empty unless there are several.
    """

    layout: Layout
    band: tuple[float, float]
    trials: Segments | None = None
    frames: Any = None
    found: Any = None
    networks: Any = None
    named_bands: Mapping[str, Span] = field(default_factory=dict)
    measures: tuple[str, ...] = ()
    windows: Mapping[str, Span] = field(default_factory=dict)
    highpass: float | None = None
    lowpass: float | None = None

    @property
    def bands(self) -> list[Span]:
        return list(self.named_bands.values()) or [self.band]

    @property
    def channels(self) -> list[str]:
        return self.layout.channels

    @property
    def lobes(self) -> Mapping[str, str]:
        return self.layout.lobes

    def channel_named(self, spelling: str) -> str:
        from core.io.channels.names import canonical_name

        for name in (spelling, canonical_name(spelling)):
            for channel in self.layout.channels:
                if channel.casefold() == name.casefold():
                    return channel
        raise SynchrostateError(
            f"The study has no channel {spelling}. {suggest(spelling, self.layout.channels)}"
        )

    @cached_property
    def epochs(self) -> "xr.DataArray":
        import xarray as xr

        layout, signals = self.layout, _as_trials(_declared(self.trials, "epochs"))
        times = layout.tmin + np.arange(signals.shape[-1]) / layout.sfreq
        return xr.DataArray(
            signals,
            dims=("trial", "channel", "time"),
            coords={"channel": layout.channels, "time": times},
            attrs={
                "sfreq": layout.sfreq,
                "units": "V",
                "highpass": self.highpass,
                "lowpass": self.lowpass,
            },
        )

    @property
    def connectivity(self) -> "xr.DataArray":
        return self.by_measure[0]

    @cached_property
    def by_measure(self) -> "list[xr.DataArray]":
        folder, count = _declared(self.frames, "connectivity").folder, len(self.measures) or 1
        return [open_group(folder / measure_group(n))["connectivity"] for n in range(count)]

    @cached_property
    def states(self) -> "xr.Dataset":
        states = open_group(_declared(self.found, "states").folder / GROUP)
        if self.networks:
            states["network"] = (
                STATE_MATRIX_DIMS,
                read_array(self.networks.folder / GROUP / "network"),
            )
        return states


@dataclass(frozen=True)
class RecordingPart:
    """A recording in one of several measures, bands and windows, which a plugin sees alone."""

    whole: StoredRecording
    where: Mapping[str, str]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.whole, name)

    @property
    def band(self) -> Span:
        return self.whole.named_bands.get(self.where.get("band", ""), self.whole.band)

    @cached_property
    def connectivity(self) -> "xr.DataArray":
        whole, (measure, band, window) = (
            self.whole,
            map(self.where.get, ("measure", "band", "window")),
        )
        frames = whole.by_measure[whole.measures.index(measure) if measure else 0]
        if band:
            frames = frames.isel(freq=_run(frames["band"].to_numpy() == band)).drop_vars("band")
            frames = frames.assign_attrs(band=list(self.band))
        if window:
            frames = frames.isel(
                time=frames_in(window, whole.windows[window], frames["time"].to_numpy())
            )
        return frames


def _run(chosen: NDArray[np.bool_]) -> slice:
    first, last = np.flatnonzero(chosen)[[0, -1]]
    return slice(first, last + 1)


def frames_in(name: str, window: Span, times: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the frames whose times lie in a window, both ends included."""
    inside = (times > window[0] - ROUND_OFF) & (times < window[1] + ROUND_OFF)
    if len(times) == 1 or not inside.any():
        held = (
            "There is one frame, of the whole epoch. Set connectivity.window=instant or sliding."
            if len(times) == 1
            else f"The frames lie from {times.min():g} to {times.max():g} s. Move or widen it."
        )
        raise SynchrostateError(f"features.windows.{name}={list(window)} holds no frame. {held}")
    return np.flatnonzero(inside)


def _as_trials(segments: Segments) -> NDArray[np.float32]:
    """Return (trial, channel, sample): trials as they are, or consecutive pieces of stretches."""
    if not segments.layout.continuous:
        return segments.load()
    longest = max(span.samples for span in segments.spans)
    length = min(round(PIECE_SECONDS * segments.layout.sfreq), longest)
    return np.stack(
        [
            signals[:, first : first + length]
            for _, signals in segments.each()
            for first in range(0, signals.shape[1] - length + 1, length)
        ]
    )


def _declared(source: Any, need: str) -> Any:
    if source is None:
        raise PluginError(f"A features plugin read {need}. Add it to the plugin's `needs`.")
    return source


def describe_parts(
    recording: StoredRecording, plugin: Bound[Features], seed: int
) -> Iterator[Part]:
    """Call a plugin for each window, measure and band that its features can depend on."""
    needs, per_band = set(plugin.plugin.needs), plugin.plugin.per_band
    bands = list(recording.named_bands) or [""]
    choices = {
        "window": list(recording.windows) if needs == {"connectivity"} else [],
        "measure": recording.measures if "connectivity" in needs else [],
        "band": bands if per_band else [],
    }
    choices = {key: names for key, names in choices.items() if names}
    for chosen in product(*choices.values()):
        where = dict(zip(choices, chosen, strict=True))
        free, *banded = _by_band(RecordingPart(recording, where), plugin, seed)
        wheres = [where | {"band": band} for band in bands] if banded else []
        for own, numbers in zip([*wheres, where], [*banded, free], strict=True):
            if numbers:
                yield {"where": own, "names": list(numbers), "values": list(numbers.values())}


def describe_recording(
    recording: Recording, plugin: Bound[Features], seed: int
) -> dict[str, float]:
    """Return the features of a recording that has one band and one measure."""
    return {
        spellable(name): n for own in _by_band(recording, plugin, seed) for name, n in own.items()
    }


def _by_band(recording: Any, plugin: Bound[Features], seed: int) -> list[dict[str, float]]:
    """Return the features that are one number, and then each band's share of any others."""
    found = plugin(recording, seed=seed)
    if not isinstance(found, Mapping):
        raise plugin.fault(f"returned a {type(found).__name__}, not a dict of numbers by name")
    count = 0 if plugin.plugin.per_band else len(recording.bands)
    free, *banded = numbers = [dict[str, float]() for _ in range(1 + count)]
    for name, value in found.items():
        if not isinstance(name, str) or not name:
            raise plugin.fault(f"must name its features by text, not by {name!r}")
        if count and np.shape(value) == (count,):
            for own, each in zip(banded, value, strict=True):
                own[name] = _number(plugin, name, each)
        else:
            free[name] = _number(plugin, name, value)
    return numbers


def _number(plugin: Bound[Features], name: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise plugin.fault(
            f"must give one number for {name}, not a {type(value).__name__}"
        ) from None
    if math.isinf(number):
        raise plugin.fault(f"gave an infinite {name}; an undefined feature must be NaN")
    return number
