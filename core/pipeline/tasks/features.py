"""Describe one recording by numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from core.contract.choice import Choice
from core.contract.records import Features
from core.data.records import Layout
from core.errors import PluginError, SynchrostateError, suggest
from core.pipeline.tasks.trials import GROUP, Trials
from core.storage.cache import Entry

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class StoredRecording:
    """A `Recording` in the cache. It holds only what the plugins need, as only that is keyed."""

    layout: Layout
    band: tuple[float, float]
    trials: Trials | None
    frames: Entry | None
    found: Entry | None
    networks: Entry | None

    @property
    def lobes(self) -> Mapping[str, str]:
        return self.layout.lobes

    def channel_named(self, spelling: str) -> str:
        from core.data.channels import canonical_name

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

        layout = self.layout
        times = layout.tmin + np.arange(layout.samples) / layout.sfreq
        return xr.DataArray(
            _declared(self.trials, "epochs").load(),
            dims=("trial", "channel", "time"),
            coords={"channel": layout.channels, "time": times},
            attrs={"sfreq": layout.sfreq, "units": "V"},
        )

    @cached_property
    def connectivity(self) -> "xr.DataArray":
        return _open(_declared(self.frames, "connectivity"))["connectivity"]

    @cached_property
    def states(self) -> "xr.Dataset":
        from core.analysis.variables import STATE_MATRIX_DIMS
        from core.storage.arrays import read_array

        states = _open(_declared(self.found, "states")).load()
        if self.networks:
            states["network"] = (
                STATE_MATRIX_DIMS,
                read_array(self.networks.folder / GROUP / "network"),
            )
        return states


def features(
    folder: Path, recording: StoredRecording, features: tuple[Choice[Features], ...], seed: int
) -> dict[str, Any]:
    from core.analysis.features import describe_recording

    return {each.name: describe_recording(recording, each.load(), seed) for each in features}


def _declared(source: Any, need: str) -> Any:
    if source is None:
        raise PluginError(f"A features plugin read {need}. Add it to the plugin's `needs`.")
    return source


def _open(entry: Entry) -> "xr.Dataset":
    import xarray as xr

    return xr.open_zarr(entry.folder / GROUP, chunks=None, consolidated=False, zarr_format=3)
