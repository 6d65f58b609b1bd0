"""Find out what a study holds, before anything is computed from it."""

from collections import defaultdict
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import pydantic

from core.engine.cache import checksums
from core.engine.jobs import Failure, Job
from core.engine.keys import KeyedAs
from core.engine.runner import Runner
from core.errors import SynchrostateError
from core.io.discovery.formats import Formats
from core.io.discovery.study import source_of
from core.io.settings import DataSettings, PreprocessSettings
from core.model.recordings import Inspection, Layout, Roster, Source, total
from core.plan import Plan
from core.settings import Settings
from core.simulation.cohort import simulated_study, subject_name
from core.stages.cohort import nothing_usable, stopped_by_strict
from core.stages.read import tasks
from core.stages.read.layout import plan_layout, warn_of_duplicates, warn_of_mains

# They say who is who, or where files are; neither changes what is read from a file.
UNKEYED = {"path", "pattern", "participants", "group_column", "positive"}
# All that looking into a file depends on, so that a new filter does not parse it again.
READ_KEYS = {"epochs", "tmin", "tmax", "min_trials", "reference"}
EVENT_COLUMNS = ["subject", "label", "source", "count", "used", "condition"]


@dataclass(frozen=True)
class Survey:
    """`arguments` holds what the job that preprocesses each source needs."""

    study: Roster
    layout: Layout
    inspections: dict[Source, Inspection]
    unreadable: dict[Source, str]
    inputs: dict[str, str]
    arguments: dict[Source, dict[str, Any]]

    @property
    def n_recordings(self) -> int:
        return sum(len(inspection.trials) for inspection in self.inspections.values())

    @property
    def events(self) -> list[dict[str, Any]]:
        """Each label found in each subject's files, as rows with the `EVENT_COLUMNS`."""
        by_subject: dict[str, list[Any]] = defaultdict(list)
        for source, inspection in self.inspections.items():
            by_subject[source.subject] += inspection.events
        return [
            dict(zip(EVENT_COLUMNS, (subject, *astuple(event)), strict=True))
            for subject, events in by_subject.items()
            for event in total(events)
        ]


def simulate_study(settings: Settings, runner: Runner) -> Roster:
    """Write the simulated cohort to the cache, from where it is read like any other."""
    seed = settings.seed if settings.simulation.seed is None else settings.simulation.seed
    # One cohort has one key, whichever setting gave its seed.
    simulation = settings.simulation.model_copy(update={"seed": None})
    shared = {"simulation": simulation, "seed": seed}
    names = [subject_name(simulation, number) for number in range(simulation.subjects)]
    entries = runner.require(
        [
            Job("simulate", name, tasks.simulate, shared | {"number": n})
            for n, name in enumerate(names)
        ]
    )
    formats = Formats(settings.plugins)
    sources = [
        source_of(name, condition, [entry.folder / file], formats)
        for name, entry in zip(names, entries, strict=True)
        for condition, file in entry.result["files"]
    ]
    return simulated_study(simulation, sources, seed, settings.data.positive)


def survey_study(study: Roster, plan: Plan, runner: Runner) -> Survey:
    settings = plan.settings
    files = [path for source in study.sources for path in (*source.paths, *source.companions)]
    files += [study.participants_file] if study.participants_file else []
    sums = checksums(files, runner.cache.stages / "checksums.json")
    reading = PreprocessSettings(**settings.preprocess.model_dump(include=READ_KEYS))
    jobs = [
        Job("read", label_of(source), tasks.read, _arguments(source, sums, settings.data, reading))
        for source in study.sources
    ]
    # Trials are equalised afterwards, by taking fewer of them.
    preprocess = settings.preprocess.model_copy(
        update={"equalize_trials": False, "max_trials": None}
    )
    inspections, unreadable, arguments = {}, {}, {}
    adapter = pydantic.TypeAdapter(Inspection)
    for source, outcome in zip(study.sources, runner.run(jobs), strict=True):
        if isinstance(outcome, Failure):
            unreadable[source] = outcome.reason
        elif "stop" in outcome.result:
            raise SynchrostateError(outcome.result["stop"])
        else:
            inspections[source] = adapter.validate_python(outcome.result)
            parsed = replace(source, parsed=outcome.folder)
            arguments[source] = _arguments(parsed, sums, settings.data, preprocess)
    _stop_if_strict(unreadable, settings)
    if not inspections:
        raise nothing_usable(list(unreadable.values()))
    layout = plan_layout(list(inspections.values()), settings.preprocess)
    unreadable |= _other_derivations(inspections, layout)
    _stop_if_strict(unreadable, settings)
    inspections = {source: each for source, each in inspections.items() if source not in unreadable}
    band = settings.band
    warn_of_mains(list(inspections.values()), settings.preprocess, band.low, band.high)
    warn_of_duplicates(inspections)
    inputs = {_shown(path, settings.data.path): checksum for path, checksum in sums.items()}
    return Survey(study, layout, inspections, unreadable, inputs, arguments)


def label_of(source: Source) -> str:
    return f"{source.subject}/{source.condition}" if source.condition else source.subject


def _stop_if_strict(unreadable: dict[Source, str], settings: Settings) -> None:
    if settings.strict and unreadable:
        source, reason = next(iter(unreadable.items()))
        raise stopped_by_strict(label_of(source), reason)


def _other_derivations(inspections: dict[Source, Inspection], layout: Layout) -> dict[Source, str]:
    return {
        source: f"{source.paths[0].name} has {each.derivation} channels, and most recordings have "
        f"{layout.derivation} ones. Export it as they were exported, or analyse it apart."
        for source, each in inspections.items()
        if each.derivation != layout.derivation
    }


def _arguments(
    source: Source, sums: dict[Path, str], data: DataSettings, preprocess: PreprocessSettings
) -> dict[str, Any]:
    content = [(path.name, sums[path]) for path in (*source.paths, *source.companions)]
    readers = list({reader.name: reader for reader in source.readers}.values())
    return {
        "source": KeyedAs(source, inputs=[source.condition, content], parameters=readers),
        "data": KeyedAs(data, parameters=data.model_copy(update=dict.fromkeys(UNKEYED))),
        "preprocess": preprocess,
    }


def _shown(path: Path, root: str | None) -> str:
    top = Path(root or "").expanduser().absolute()
    return path.relative_to(top).as_posix() if root and top in path.parents else path.name
