"""The checks that every built-in plugin passes, for the tests of your own.

Each takes a plugin's record or registered name, and its parameters as keywords. It runs the
plugin on small simulated data, and raises an AssertionError or a SynchrostateError that names it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mne
import numpy as np
import xarray as xr

from core.analysis.features import describe_recording
from core.api.classification import evaluate_classifier
from core.api.connectivity import compute_connectivity
from core.api.states import find_states
from core.config.defaults import bind_with_defaults
from core.contract.binding import Bound
from core.contract.records import Classifier, Features, Measure, StateFinder
from core.contract.registry import load_registry
from core.errors import collecting

__all__ = ["check_classifier", "check_features", "check_measure", "check_state_finder"]

LOBES = {"F3": "frontal", "F4": "frontal", "C3": "central", "C4": "central", "O1": "occipital"}
CHANNELS = list(LOBES)
BAND = (18.0, 22.0)
SFREQ = 100.0


def check_measure(measure: Measure | str, **parameters: Any) -> None:
    """Check that a measure is symmetric, bounded, free of the unit, and blind to channel order."""
    bound = bind_with_defaults(Measure, measure, parameters)
    signals, order = _signals(), [3, 0, 4, 2, 1]

    def measured(signals: np.ndarray) -> np.ndarray:
        # Shape, symmetry and bounds are checked on every call, here as in a run.
        return compute_connectivity(_epochs(signals), measure, BAND, **parameters).to_numpy()

    values = measured(signals)
    _expect(bound, "repeat itself", np.array_equal(measured(signals), values))
    _expect(bound, "ignore the unit", np.allclose(measured(signals * 1e6), values, atol=1e-4))
    permuted = np.allclose(measured(signals[:, order]), values[order][:, order], atol=1e-4)
    _expect(bound, "be permuted along with the channels", permuted)


def check_state_finder(finder: StateFinder | str, **parameters: Any) -> None:
    """Check that a finder labels every frame, obeys its seed, and tells two clear states apart."""
    bound = bind_with_defaults(StateFinder, finder, parameters)
    planted = np.repeat([0, 1], [90, 70])
    noise = np.random.default_rng(0).normal(0, 0.01, (len(planted), len(CHANNELS), len(CHANNELS)))
    values = (0.3 + 0.4 * planted[:, None, None] + noise + noise.mT).astype(np.float32)
    coords = {"time": np.arange(len(planted)) / SFREQ, "channel_a": CHANNELS, "channel_b": CHANNELS}
    frames = xr.DataArray(values, coords)
    with collecting():
        first, again = (find_states(frames, finder, seed=1, **parameters) for _ in range(2))
    _expect(bound, "repeat itself for one seed", first.identical(again))
    label = first["label"].to_numpy()
    commonest = [np.bincount(label[planted == state]).argmax() for state in (0, 1)]
    _expect(bound, "tell two clear states apart", commonest[0] != commonest[1])


def check_features(features: Features | str, **parameters: Any) -> None:
    """Check that features are named numbers, repeatable, and made only from what `needs` lists."""
    bound = bind_with_defaults(Features, features, parameters)
    with collecting():
        first, again = (describe_recording(_Recording(bound), bound, seed=1) for _ in range(2))
    _expect(bound, "give a number that is not NaN", np.isfinite(list(first.values())).any())
    same = np.array_equal(list(first.values()), list(again.values()), equal_nan=True)
    _expect(bound, "repeat itself for one seed", same and list(first) == list(again))


def check_classifier(classifier: Classifier | str, **parameters: Any) -> None:
    """Check that a classifier learns two and three unequal groups, despite gaps and constants."""
    bound = bind_with_defaults(Classifier, classifier, parameters)
    options = {"permutations": 0, "sizes": ["all"], "outer_folds": 3, **parameters}
    for sizes in ([15, 9], [12, 9, 9]):
        groups = np.repeat(np.arange(len(sizes)), sizes)
        values = np.random.default_rng(0).normal(0, 0.1, (len(groups), 5))
        values[:, :3] += groups[:, None] == np.arange(3)
        values[:, 3], values[0, 4] = 1.0, np.nan
        with collecting():
            first, again = (
                evaluate_classifier(values, groups, classifier, **options) for _ in range(2)
            )
        _expect(bound, "repeat itself for one seed", first == again)
        _expect(bound, f"tell {len(sizes)} clear groups apart", first["nested"]["accuracy"] >= 0.8)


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
        signals = _signals().astype(np.float32)
        coords = {"channel": CHANNELS, "time": np.arange(signals.shape[-1]) / SFREQ}
        return xr.DataArray(signals, coords, ("trial", "channel", "time"), attrs={"sfreq": SFREQ})

    @property
    def connectivity(self) -> xr.DataArray:
        self._declared("connectivity")
        return self._frames

    @property
    def states(self) -> xr.Dataset:
        needs = set(self.plugin.plugin.needs) - {"epochs", "connectivity"}
        _expect(self.plugin, "list states in its needs", bool(needs))
        extras = needs - {"states", "network"}
        finders = load_registry().all(StateFinder).values()
        able = [finder for finder in finders if extras <= set(finder.provides)]
        _expect(self.plugin, "need only what some state finder provides", bool(able))
        states = find_states(self._frames, able[0] if extras else "kmeans_elbow")
        network = states["centroid"] * (1 - np.eye(len(CHANNELS)))
        return states.assign(network=network) if "network" in needs else states

    @cached_property
    def _frames(self) -> xr.DataArray:
        return compute_connectivity(_epochs(_signals()), "plv", BAND)

    def _declared(self, need: str) -> None:
        _expect(self.plugin, f"list {need} in its needs", need in self.plugin.plugin.needs)


def _signals() -> np.ndarray:
    noise = np.random.default_rng(0).normal(0, 1e-5, (9, len(CHANNELS), 200))
    return noise + 0.5 * np.roll(noise, (1, 1), axis=(1, 2))


def _epochs(signals: np.ndarray) -> mne.EpochsArray:
    return mne.EpochsArray(signals, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose="error")


def _expect(plugin: Bound[Any], duty: str, met: Any) -> None:
    if not met:
        raise AssertionError(f"{plugin} must {duty}, and does not.")
