"""Show a recording to a features plugin, and check what it returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records.features import Features, Recording
from core.errors import PluginError, SynchrostateError, suggest
from core.io.run.arrays import open_group, read_array
from core.model.features import Feature, spellable
from core.model.recordings import Layout
from core.model.segments import GROUP, Segments
from core.model.variables import STATE_MATRIX_DIMS

if TYPE_CHECKING:
    import xarray as xr

COORDINATES = "coordinates.json"
PIECE_SECONDS = 2.0


@dataclass(frozen=True)
class StoredRecording:
    """A `Recording` in the cache. It holds only what the plugins need, as only that is keyed.

    `frames`, `found` and `networks` are entries, or None; until a worker gets them, they are jobs.
    """

    layout: Layout
    band: tuple[float, float]
    trials: Segments | None
    frames: Any
    found: Any
    networks: Any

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
            attrs={"sfreq": layout.sfreq, "units": "V"},
        )

    @cached_property
    def connectivity(self) -> "xr.DataArray":
        return open_group(_declared(self.frames, "connectivity").folder / GROUP)["connectivity"]

    @cached_property
    def states(self) -> "xr.Dataset":
        states = open_group(_declared(self.found, "states").folder / GROUP)
        if self.networks:
            states["network"] = (
                STATE_MATRIX_DIMS,
                read_array(self.networks.folder / GROUP / "network"),
            )
        return states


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


def describe_recording(
    recording: Recording, plugin: Bound[Features], seed: int
) -> dict[str, float]:
    found = plugin(recording, seed=seed)
    if not isinstance(found, Mapping):
        raise plugin.fault(f"returned a {type(found).__name__}, not a dict of numbers by name")
    numbers = {}
    for name, value in found.items():
        if not isinstance(name, str) or not name:
            raise plugin.fault(f"must name its features by text, not by {name!r}")
        try:
            number = float(value)
        except (TypeError, ValueError):
            raise plugin.fault(
                f"must give one number for {name}, not a {type(value).__name__}"
            ) from None
        if math.isinf(number):
            raise plugin.fault(f"gave an infinite {name}; an undefined feature must be NaN")
        numbers[_spellable(name)] = number
    return numbers


def _spellable(name: str) -> str:
    if "__" not in name and not name.endswith("_"):
        return name
    renamed = Feature(spellable(name))
    renamed.coordinates = getattr(name, "coordinates", {})
    return renamed
