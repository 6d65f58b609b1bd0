"""Turn settings into chosen plugins, and refuse what makes no sense before any data is read."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from core.config.folders import BUILT_IN, read_yaml
from core.config.settings import Settings
from core.contract.binding import bind, default_parameters
from core.contract.choice import Choice
from core.contract.records.analysis import Analysis
from core.contract.records.classifier import Classifier
from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.contract.records.measure import Measure
from core.contract.records.step import Step
from core.contract.records.transform import Transform
from core.contract.registry import P, Registry, load_registry
from core.contract.section import PluginSection
from core.errors import SynchrostateError
from core.stages.features.stage import STORED
from core.stages.order import STAGES
from core.transforms.settings import Band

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
            self._chosen[asked] = _choose(tuple(self.settings.plugins), kind, name, given, key)
        return self._chosen[asked]

    @cached_property
    def _chosen(self) -> dict[Any, Choice[Any]]:
        return {}

    @staticmethod
    def default_option(group: str) -> str:
        """Return what a group holds unless it is set, for a message to suggest."""
        defaults = read_yaml(BUILT_IN / "config.yaml")["defaults"]
        return next(each[group] for each in defaults if isinstance(each, dict) and group in each)

    @cached_property
    def band(self) -> Band:
        """The band as jobs get it: its name changes no result."""
        return self.settings.band.model_copy(update={"name": ""})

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


def make_plan(settings: Settings) -> Plan:
    settings = _with_absolute_paths(settings)
    files = tuple(settings.plugins)
    transforms = load_registry(files).all(Transform).values()
    of_transforms = {name for each in transforms for name in default_parameters(each)}

    def pick(kind: type[P], key: str) -> Choice[P] | None:
        section: PluginSection = getattr(settings, key)
        if section.name == "none":
            return None
        others = of_transforms if key == "connectivity" else set()
        others = others - default_parameters(load_registry(files).get(kind, section.name)).keys()
        given = {name: each for name, each in section.parameters.items() if name not in others}
        return _choose(files, kind, section.name, given, key)

    def pick_all(kind: type[P], key: str) -> tuple[Choice[P], ...]:
        listed = getattr(settings, key).items()
        return tuple(_choose(files, kind, name, given, f"{key}.{name}") for name, given in listed)

    finder, classifier = pick(StateFinder, "clustering"), pick(Classifier, "classifier")
    network = pick(Measure, "network")
    plan = Plan(
        settings,
        measure=pick(Measure, "connectivity"),
        finder=finder,
        network=network if finder else None,
        features=pick_all(Features, "features"),
        classifier=classifier,
        rivals=tuple(
            _choose(files, Classifier, name, None, "classifier")
            for name in settings.validation.compare
            if classifier and name != classifier.name
        ),
        steps=pick_all(Step, "steps"),
        analyses=pick_all(Analysis, "analyses"),
    )
    for stage in STAGES:
        if stage.check:
            stage.check(plan)
    _check_classifier(plan)
    return plan


def _choose(files: tuple[str, ...], kind: type[P], name: str, given: Given, key: str) -> Choice[P]:
    return Choice.of(bind(load_registry(files).get(kind, name), given, f"{key}."), files)


def _with_absolute_paths(settings: Settings) -> Settings:
    """Workers, and a later repeat of the run, may start in another folder."""

    def absolute(value: Any, *, always: bool = False) -> Any:
        if not isinstance(value, str):
            return value
        path = Path(value).expanduser()
        return str(path.absolute()) if always or path.is_file() else value

    data = settings.data
    if data.path == "":
        raise SynchrostateError("data.path is empty. Name a folder, or leave it out to simulate.")
    paths = {
        key: absolute(getattr(data, key)) for key in ("participants", "montage", "channel_names")
    }
    paths["path"] = absolute(data.path, always=True)
    saved = {"saved": absolute(settings.clustering.saved, always=True)}
    trained_on = {"trained_on": absolute(settings.validation.trained_on, always=True)}
    return settings.model_copy(
        update={
            "data": data.model_copy(update=paths),
            "clustering": settings.clustering.model_copy(update=saved),
            "validation": settings.validation.model_copy(update=trained_on),
            "plugins": [absolute(file, always=True) for file in settings.plugins],
        }
    )


def _check_classifier(plan: Plan) -> None:
    if not plan.classifier:
        return
    if not plan.features:
        raise SynchrostateError(
            f"classifier={plan.classifier.name} has no features to learn from. "
            "Choose some with features=, or set classifier=none."
        )
    if plan.finder and plan.scope == "group" and plan.features_use_states:
        raise SynchrostateError(
            "With clustering.scope=group, states are found from each group's mean, so they have "
            "seen the labels that a classifier must predict, and its accuracy would be false. "
            "Set clustering.scope=recording or cohort, or classifier=none."
        )
