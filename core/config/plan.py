"""Turn settings into chosen plugins, and refuse what makes no sense before any data is read."""

from pathlib import Path
from typing import Any

from core.config.defaults import with_edges
from core.contract.binding import Choice, default_parameters
from core.contract.records.analysis import Analysis
from core.contract.records.classifier import Classifier
from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.contract.records.measure import Measure
from core.contract.records.projection import Projection
from core.contract.records.step import Step
from core.contract.records.transform import Transform
from core.contract.registry import P, load_registry
from core.contract.section import PluginSection
from core.errors import SynchrostateError
from core.plan import Plan, choose
from core.settings import WINDOWS, Settings
from core.stages.order import STAGES
from core.stages.sources import check_projection


def make_plan(settings: Settings) -> Plan:
    settings = _with_absolute_paths(settings)
    files = tuple(settings.plugins)
    transforms = load_registry(files).all(Transform).values()
    of_transforms = {name for each in transforms for name in default_parameters(each)}

    def pick(kind: type[P], key: str, section: PluginSection | None = None) -> Choice[P] | None:
        section = section or getattr(settings, key)
        if section.name == "none":
            return None
        plugin = load_registry(files).get(kind, section.name)
        given, own = section.parameters, default_parameters(plugin)
        if (
            key == "connectivity"
        ):  # It holds the parameters of transforms, and of the first measure.
            first = section.name == settings.connectivity.name
            given = {
                k: v for k, v in given.items() if k in own or (first and k not in of_transforms)
            }
        return choose(files, kind, section.name, with_edges(plugin, own | given), key)

    def pick_all(kind: type[P], key: str) -> tuple[Choice[P], ...]:
        listed = [each for each in getattr(settings, key).items() if each[0] != WINDOWS]
        return tuple(choose(files, kind, name, given, f"{key}.{name}") for name, given in listed)

    finder, classifier = pick(StateFinder, "clustering"), pick(Classifier, "classifier")
    network = pick(Measure, "network")
    plan = Plan(
        settings,
        measures=tuple(
            each
            for own in settings.connectivity.by_measure
            if (each := pick(Measure, "connectivity", own))
        ),
        finder=finder,
        network=network if finder else None,
        features=pick_all(Features, "features"),
        classifier=classifier,
        rivals=tuple(
            choose(files, Classifier, name, None, "classifier")
            for name in settings.validation.compare
            if classifier and name != classifier.name
        ),
        steps=pick_all(Step, "steps"),
        analyses=pick_all(Analysis, "analyses"),
        projection=pick(Projection, "sources"),
    )
    check_projection(plan)
    for name in settings.skip:
        plan.registry.get(Analysis, name)  # refuses a misspelt one
    for stage in STAGES:
        if stage.check:
            stage.check(plan)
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
    trained_on = {"trained_on": absolute(settings.validation.trained_on, always=True)}
    sources = {
        key: absolute(value, always=Path(str(value)).expanduser().is_dir())
        for key, value in settings.sources.parameters.items()
    }
    return settings.model_copy(
        update={
            "sources": settings.sources.model_copy(update=sources),
            "data": data.model_copy(update=paths),
            "clustering": settings.clustering.model_copy(update=saved),
            "validation": settings.validation.model_copy(update=trained_on),
            "plugins": [absolute(file, always=True) for file in settings.plugins],
        }
    )
