"""Turn settings into chosen plugins, and refuse what makes no sense before any data is read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from core.analysis.connectivity import check_framing
from core.config.settings import PluginSection, Settings
from core.contract.binding import bind
from core.contract.choice import Choice
from core.contract.records import Classifier, Features, Measure, StateFinder
from core.contract.registry import P, Registry, load_registry
from core.errors import SynchrostateError

STORED = ("epochs", "connectivity", "states", "network")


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

    @property
    def registry(self) -> Registry:
        return load_registry(self.settings.plugins)

    @property
    def scope(self) -> str:
        clustering = self.settings.clustering
        return "cohort" if clustering.saved else clustering.scope

    @property
    def needs(self) -> set[str]:
        """All that the features read."""
        return {need for choice in self.features for need in choice.load().plugin.needs}

    @property
    def features_use_states(self) -> bool:
        return bool(self.needs - {"epochs", "connectivity"})


def make_plan(settings: Settings) -> Plan:
    settings = _with_absolute_paths(settings)
    files = tuple(settings.plugins)
    registry = load_registry(files)

    def choose(kind: type[P], name: str, given: dict[str, Any] | None, key: str) -> Choice[P]:
        return Choice.of(bind(registry.get(kind, name), given, f"{key}."), files)

    def pick(kind: type[P], key: str) -> Choice[P] | None:
        section: PluginSection = getattr(settings, key)
        return (
            None if section.name == "none" else choose(kind, section.name, section.parameters, key)
        )

    finder, classifier = pick(StateFinder, "clustering"), pick(Classifier, "classifier")
    network = pick(Measure, "network")
    plan = Plan(
        settings,
        measure=pick(Measure, "connectivity"),
        finder=finder,
        network=network if finder else None,
        features=tuple(
            choose(Features, name, given, f"features.{name}")
            for name, given in settings.features.items()
        ),
        classifier=classifier,
        rivals=tuple(
            choose(Classifier, name, None, "classifier")
            for name in settings.validation.compare
            if classifier and name != classifier.name
        ),
    )
    _check_frames(plan)
    _check_features(plan)
    _check_classifier(plan)
    return plan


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
    return settings.model_copy(
        update={
            "data": data.model_copy(update=paths),
            "clustering": settings.clustering.model_copy(update=saved),
            "plugins": [absolute(file, always=True) for file in settings.plugins],
        }
    )


def _check_frames(plan: Plan) -> None:
    connectivity = plan.settings.connectivity
    if plan.measure:
        check_framing(connectivity.framing)
    if not plan.finder:
        return
    if not plan.measure:
        raise SynchrostateError(
            f"clustering={plan.finder.name} sorts connectivity frames, but connectivity=none. "
            "Choose a measure, or set clustering=none."
        )
    if connectivity.window == "epoch" and plan.scope != "cohort":
        raise SynchrostateError(
            f"{plan.measure.name} over the whole epoch gives one frame, in which "
            f"{plan.finder.name} can find no states. Set connectivity.window=sliding, "
            "or clustering=none."
        )


def _check_features(plan: Plan) -> None:
    offered = {"epochs"}
    offered |= {"connectivity"} if plan.measure else set()
    offered |= {"network"} if plan.network else set()
    if plan.finder:
        offered.add("states")
        if not plan.settings.clustering.saved:
            offered |= set(plan.finder.load().plugin.provides)
    for choice in plan.features:
        for need in choice.load().plugin.needs:
            if need not in offered:
                raise SynchrostateError(
                    f"features={choice.name} needs {need}, which this run does not compute. "
                    f"{_how_to_get(need, plan)}, or choose other features."
                )


def _how_to_get(need: str, plan: Plan) -> str:
    if need in STORED:
        return {
            "connectivity": "Set connectivity=wpli or another measure",
            "states": "Set clustering=kmeans_elbow",
            "network": "Set network=sync_index"
            + ("" if plan.finder else " and clustering=kmeans_elbow"),
        }[need]
    finders = [
        name for name, each in plan.registry.all(StateFinder).items() if need in each.provides
    ]
    if not finders:
        return "Install a state finder that provides it"
    unsaved = " without clustering.saved" if plan.settings.clustering.saved else ""
    return f"Set clustering={' or '.join(finders)}{unsaved}"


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
