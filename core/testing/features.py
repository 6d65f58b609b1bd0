"""The conformance check of a features plugin."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from core.api.connectivity import compute_connectivity
from core.api.states import find_states
from core.config.defaults import bind_with_defaults
from core.contract.binding import Bound
from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.contract.registry import load_registry
from core.errors import collecting
from core.stages.features.describing import describe_recording
from core.testing.samples import BAND, CHANNELS, LOBES, SFREQ, as_epochs, expect, sample_signals


def check_features(features: Features | str, **parameters: Any) -> None:
    """Check that features are named numbers, repeatable, and made only from what `needs` lists.

    Parameters
    ----------
    features : Features or str
        The record, or its name.
    **parameters
        Its parameters.

    Raises
    ------
    AssertionError
        It says which duty is not met.

    Examples
    --------
    >>> check_features("band_power")
    """
    bound = bind_with_defaults(Features, features, parameters)
    with collecting():
        first, again = (describe_recording(_Recording(bound), bound, seed=1) for _ in range(2))
    expect(bound, "give a number that is not NaN", np.isfinite(list(first.values())).any())
    same = np.array_equal(list(first.values()), list(again.values()), equal_nan=True)
    expect(bound, "repeat itself for one seed", same and list(first) == list(again))


@dataclass(frozen=True)
class _Recording:
    plugin: Bound[Features]
    band: tuple[float, float] = BAND

    @property
    def lobes(self) -> Mapping[str, str]:
        return LOBES

    def channel_named(self, spelling: str) -> str:
        return {name.casefold(): name for name in CHANNELS}[spelling.casefold()]

    @property
    def epochs(self) -> xr.DataArray:
        self._declared("epochs")
        signals = sample_signals().astype(np.float32)
        coords = {"channel": CHANNELS, "time": np.arange(signals.shape[-1]) / SFREQ}
        return xr.DataArray(signals, coords, ("trial", "channel", "time"), attrs={"sfreq": SFREQ})

    @property
    def connectivity(self) -> xr.DataArray:
        self._declared("connectivity")
        return self._frames

    @property
    def states(self) -> xr.Dataset:
        needs = set(self.plugin.plugin.needs) - {"epochs", "connectivity"}
        expect(self.plugin, "list states in its needs", bool(needs))
        extras = needs - {"states", "network"}
        finders = load_registry().all(StateFinder).values()
        able = [finder for finder in finders if extras <= set(finder.provides)]
        expect(self.plugin, "need only what some state finder provides", bool(able))
        states = find_states(self._frames, able[0] if extras else "kmeans_elbow")
        network = states["centroid"] * (1 - np.eye(len(CHANNELS)))
        return states.assign(network=network) if "network" in needs else states

    @cached_property
    def _frames(self) -> xr.DataArray:
        return compute_connectivity(as_epochs(sample_signals()), "plv", BAND)

    def _declared(self, need: str) -> None:
        expect(self.plugin, f"list {need} in its needs", need in self.plugin.plugin.needs)
