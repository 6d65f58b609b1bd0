"""Find out what a study holds, before anything is computed from it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pydantic

from core.config.plan import Plan
from core.config.settings import Settings
from core.data.layout import plan_layout, warn_of_mains
from core.data.records import Inspection, Layout, Source, Study
from core.pipeline.cohort import nothing_usable, stopped_by_strict
from core.pipeline.jobs import Failure, Job, StandIn
from core.pipeline.runner import Runner
from core.pipeline.tasks import load, simulate
from core.simulation.cohort import simulated_study, subject_name
from core.storage.checksums import checksums

# They say who is who, or where files are; neither changes what is read from a file.
UNKEYED = {"path", "pattern", "participants", "group_column", "positive"}


@dataclass(frozen=True)
class Survey:
    """`arguments` holds what the jobs that read each source need."""

    study: Study
    layout: Layout
    inspections: dict[Source, Inspection]
    unreadable: dict[Source, str]
    inputs: dict[str, str]
    arguments: dict[Source, dict[str, Any]]

    @property
    def n_recordings(self) -> int:
        return sum(len(inspection.trials) for inspection in self.inspections.values())


def simulate_study(settings: Settings, runner: Runner) -> Study:
    """Write the simulated cohort to the cache, from where it is read like any other."""
    simulation, shared = (
        settings.simulation,
        {"simulation": settings.simulation, "seed": settings.seed},
    )
    names = [subject_name(simulation, number) for number in range(simulation.subjects)]
    entries = runner.require(
        [
            Job("simulate", name, simulate.simulate, shared | {"number": n})
            for n, name in enumerate(names)
        ]
    )
    sources = [
        Source(name, condition, (entry.folder / file,))
        for name, entry in zip(names, entries, strict=True)
        for condition, file in entry.result["files"]
    ]
    return simulated_study(simulation, sources, settings.seed, settings.data.positive)


def survey_study(study: Study, plan: Plan, runner: Runner) -> Survey:
    settings = plan.settings
    files = [path for source in study.sources for path in (*source.paths, *source.companions)]
    files += [study.participants] if study.participants else []
    sums = checksums(files, runner.cache.stages / "checksums.json")
    arguments = {source: _arguments(source, sums, settings) for source in study.sources}
    jobs = [Job("read", label_of(source), load.read, each) for source, each in arguments.items()]
    inspections, unreadable = {}, {}
    adapter = pydantic.TypeAdapter(Inspection)
    for source, outcome in zip(study.sources, runner.run(jobs), strict=True):
        if not isinstance(outcome, Failure):
            inspections[source] = adapter.validate_python(outcome.result)
        elif settings.strict:
            raise stopped_by_strict(label_of(source), outcome.reason)
        else:
            unreadable[source] = outcome.reason
    if not inspections:
        raise nothing_usable(list(unreadable.values()))
    found = list(inspections.values())
    layout = plan_layout(found, settings.preprocess)
    warn_of_mains(found, settings.preprocess, settings.band.low, settings.band.high)
    inputs = {_shown(path, settings.data.path): checksum for path, checksum in sums.items()}
    return Survey(study, layout, inspections, unreadable, inputs, arguments)


def label_of(source: Source) -> str:
    return f"{source.subject}/{source.condition}" if source.condition else source.subject


def _arguments(source: Source, sums: dict[Path, str], settings: Settings) -> dict[str, Any]:
    content = [(path.name, sums[path]) for path in (*source.paths, *source.companions)]
    keyed = settings.data.model_copy(update=dict.fromkeys(UNKEYED))
    # Trials are equalised afterwards, by taking fewer of them.
    preprocess = settings.preprocess.model_copy(update={"equalize_trials": False})
    return {
        "source": StandIn(source, inputs=[source.condition, content]),
        "data": StandIn(settings.data, parameters=keyed),
        "preprocess": preprocess,
    }


def _shown(path: Path, root: str | None) -> str:
    inside = root is not None and path.is_relative_to(root) and path != Path(root)
    return path.relative_to(root or "").as_posix() if inside else path.name
