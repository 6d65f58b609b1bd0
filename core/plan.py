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
from core.contract.records.step import Step
from core.contract.registry import P, Registry, load_registry
from core.settings import Settings
from core.transforms.settings import Band

STORED = ("epochs", "connectivity", "states", "network")
"""What features can read, besides what a state finder provides."""
Given = Mapping[str, Any] | None


@dataclass(frozen=True)
class Plan:
    """What a run will do. A stage whose plugin is None is off."""

    settings: Settings
    measure: Choice[Measure] | None
    finder: Choice[StateFinder] | None
    network: Choice[Measure] | None
    features: tuple[Choice[Features], ...]
    classifier: Choice[Classifier] | None
    rivals: tuple[Choice[Classifier], ...]
    steps: tuple[Choice[Step], ...]
    analyses: tuple[Choice[Analysis], ...]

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

    @cached_property
    def band(self) -> Band:
        """The band as jobs get it: its name changes no result."""
        return self.settings.band.model_copy(update={"name": ""})

    @property
    def band_name(self) -> str:
        band = self.settings.band
        return f"{band.low:g}-{band.high:g}" if band.name == "custom" else band.name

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
