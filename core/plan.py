"""What a run will do: its settings, and the plugins that they choose."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import resources
from typing import Any

import yaml

from core.contract.binding import Choice, bind
from core.contract.records.analysis import Analysis
from core.contract.records.classifier import Classifier
from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.contract.records.measure import Measure
from core.contract.records.projection import Projection
from core.contract.records.step import Step
from core.contract.registry import P, Registry, load_registry
from core.settings import WINDOWS, Settings
from core.transforms.settings import Band

STORED = ("epochs", "connectivity", "states", "network")
"""What features can read, besides what a state finder provides."""
Given = Mapping[str, Any] | None


@dataclass(frozen=True)
class Plan:
    """What a run will do. A stage whose plugin is None is off."""

    settings: Settings
    measures: tuple[Choice[Measure], ...]
    finder: Choice[StateFinder] | None
    network: Choice[Measure] | None
    features: tuple[Choice[Features], ...]
    classifier: Choice[Classifier] | None
    rivals: tuple[Choice[Classifier], ...]
    steps: tuple[Choice[Step], ...]
    analyses: tuple[Choice[Analysis], ...]
    projection: Choice[Projection] | None = None

    def choose(self, kind: type[P], name: str, given: Given = None, key: str = "") -> Choice[P]:
        """Return a plugin with checked parameters. `key` is their place in the config."""
        asked = kind, name, repr(given), key
        if asked not in self._chosen:  # Stages ask again for every recording.
            self._chosen[asked] = choose(tuple(self.settings.plugins), kind, name, given, key)
        return self._chosen[asked]

    @cached_property
    def _chosen(self) -> dict[Any, Choice[Any]]:
        return {}

    @staticmethod
    def default_option(group: str) -> str:
        """Return what a group holds unless it is set, for a message to suggest."""
        config = resources.files("synchrostate_conf") / "config.yaml"
        defaults = yaml.safe_load(config.read_bytes())["defaults"]
        return next(each[group] for each in defaults if isinstance(each, dict) and group in each)

    @property
    def measure(self) -> Choice[Measure] | None:
        """The first measure, which is the only one where states are sought."""
        return self.measures[0] if self.measures else None

    @cached_property
    def band(self) -> Band:
        """The band, or the span of all bands, as jobs get it: its name changes no result."""
        return Band(name="", low=self.settings.band.low, high=self.settings.band.high)

    @cached_property
    def bands(self) -> dict[str, tuple[float, float]]:
        """Each band's edges by its name."""
        band = self.settings.band
        name = f"{band.low:g}-{band.high:g}" if band.name == "custom" else band.name
        return dict(band.each) or {name: band.edges}

    @property
    def several_bands(self) -> dict[str, tuple[float, float]]:
        """The bands if there are several. Only then are their names part of a job's result."""
        return self.bands if len(self.bands) > 1 else {}

    @property
    def windows(self) -> dict[str, tuple[float, float]]:
        return {n: (a, b) for n, (a, b) in (self.settings.features.get(WINDOWS) or {}).items()}

    @property
    def averages_subsets(self) -> bool:
        """Whether frames are means over all equal subsets of trials. States are found in one."""
        return not self.finder and self.settings.connectivity.trials == "mean"

    @property
    def registry(self) -> Registry:
        return load_registry(self.settings.plugins)

    @property
    def scope(self) -> str:
        clustering = self.settings.clustering
        return "cohort" if clustering.saved else clustering.scope

    @cached_property
    def needs(self) -> set[str]:
        """All that the features read."""
        return {need for choice in self.features for need in choice.plugin.needs}

    @property
    def features_use_states(self) -> bool:
        return bool(self.needs - {"epochs", "connectivity"})

    @property
    def features_can_be_repeated(self) -> bool:
        """Whether features can be made for other trials, without finding shared states again."""
        predicts = self.scope == "cohort" and self.finder and self.finder.plugin.predict
        return self.scope == "recording" or bool(predicts) or not self.needs - set(STORED)


def choose(files: tuple[str, ...], kind: type[P], name: str, given: Given, key: str) -> Choice[P]:
    return Choice.of(bind(load_registry(files).get(kind, name), given, f"{key}."), files)
