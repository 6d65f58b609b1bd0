"""Describe one recording by numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from core.contract.binding import Choice
from core.contract.records.features import Features
from core.engine.cache import Entry
from core.errors import PluginError, SynchrostateError, suggest
from core.io.run.arrays import open_group, read_array
from core.model.recordings import Layout
from core.model.segments import GROUP, Segments
from core.model.variables import STATE_MATRIX_DIMS

if TYPE_CHECKING:
    import xarray as xr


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

        from core.stages.connectivity.pieces import as_trials

        layout, signals = self.layout, as_trials(_declared(self.trials, "epochs"))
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


def features(
    folder: Path, recording: StoredRecording, features: list[Choice[Features]], seed: int
) -> dict[str, Any]:
    from core.stages.features.describing import describe_recording

    return {each.name: describe_recording(recording, each.load(), seed) for each in features}


def gather(folder: Path, repeats: list[Entry]) -> dict[str, Any]:
    """Keep the features from several repeats of one recording."""
    return {"repeats": [entry.result for entry in repeats]}


def _declared(source: Any, need: str) -> Any:
    if source is None:
        raise PluginError(f"A features plugin read {need}. Add it to the plugin's `needs`.")
    return source
