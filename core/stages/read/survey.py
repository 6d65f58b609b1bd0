"""Find out what a study holds, before anything is computed from it."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import pydantic

from core.contract.records.step import too_little
from core.engine.cache import Cache, checksums
from core.engine.jobs import Failure, Job
from core.engine.keys import KeyedAs
from core.engine.runner import Runner
from core.errors import SynchrostateError, note, suggest
from core.io.channels.names import canonical_name
from core.io.discovery.decisions import with_decisions
from core.io.discovery.formats import Formats, is_past_a_limit
from core.io.discovery.study import source_of
from core.io.settings import DataSettings, PreprocessSettings
from core.model.design import NAMES
from core.model.recordings import Inspection, Layout, Roster, Source, is_named_by, total
from core.plan import Plan
from core.settings import Settings
from core.simulation.cohort import simulated_study, subject_name
from core.stages.cohort import nothing_usable, stopped_by_strict
from core.stages.read import tasks
from core.stages.read.facts import (
    Facts,
    check_filter,
    describe_bridges,
    describe_facts,
    facts_of,
    warn_of_facts,
    warn_of_hardware,
    warn_of_mains,
)
from core.stages.read.layout import plan_layout, warn_of_duplicates, with_regions
from core.wording import folded, listed

# They say who is who, or where files are; neither changes what is read from a file.
UNKEYED = {"path", "pattern", "participants", "group_column", "positive"}
UNKEYED |= {"exclude", "bad_channels", "factors", "regions"}
# All that looking into a file depends on, so that a new filter does not parse it again.
READ_KEYS = {"epochs", "tmin", "tmax", "min_trials", "reference", "crop"}
EVENT_COLUMNS = ["subject", "label", "source", "count", "used", "condition"]


@dataclass(frozen=True)
class Survey:
    """`arguments` holds what the job that preprocesses each source needs.

    `facts` say how each was recorded, and `described` what each of those columns means.
    """

    study: Roster
    layout: Layout
    inspections: dict[Source, Inspection]
    unreadable: dict[Source, str]
    inputs: dict[str, str]
    arguments: dict[Source, dict[str, Any]]
    facts: dict[Source, Facts]
    described: dict[str, Any]

    @property
    def recordings(self) -> list[tuple[Source, str, int]]:
        """The source, name and number of trials of each that is not left out by hand."""
        return [
            (source, source.recording(condition), count)
            for source, inspection in self.inspections.items()
            for condition, count in inspection.trials.items()
            if not self.study.exclusion(source, condition)
        ]

    @property
    def n_recordings(self) -> int:
        return len(self.recordings)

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
    roster = simulated_study(simulation, sources, seed, settings.data.positive)
    return with_decisions(roster, settings.data, {})


def input_checksums(study: Roster, cache: Cache) -> dict[Path, str]:
    sources = [source for source in study.sources if not study.exclusion(source)]
    files = {source: (*source.paths, *source.companions) for source in sources}
    # To take the checksum of a file that is too large would only delay its refusal.
    refused = {path for source in sources if is_past_a_limit(source) for path in files[source]}
    wanted = [path for each in sources if refused.isdisjoint(each.paths) for path in files[each]]
    return dict.fromkeys(refused, "refused") | checksums([*wanted, *study.tables], cache)


def named_inputs(sums: dict[Path, str], settings: Settings) -> dict[str, str]:
    return {_shown(path, settings.data.path): checksum for path, checksum in sums.items()}


def survey_study(
    study: Roster,
    plan: Plan,
    runner: Runner,
    layout_of: Callable[[list[Inspection]], Layout] | None = None,
) -> Survey:
    """`layout_of` gives a layout in place of the one that the recordings would settle on."""
    settings = plan.settings
    check_filter(plan)
    sources = [source for source in study.sources if not study.exclusion(source)]
    if not sources:
        raise SynchrostateError("data.exclude leaves out every recording. Check what it names.")
    sums = input_checksums(study, runner.cache)
    reading = PreprocessSettings(**settings.preprocess.model_dump(include=READ_KEYS))
    jobs = [
        Job("read", source.label, tasks.read, _arguments(source, sums, settings.data, reading))
        for source in sources
    ]
    # Trials are equalised afterwards, by taking fewer of them.
    preprocess = settings.preprocess.model_copy(
        update={"equalize_trials": False, "max_trials": None}
    )
    inspections, unreadable, arguments = {}, {}, {}
    adapter = pydantic.TypeAdapter(Inspection)
    for source, outcome in zip(sources, runner.run(jobs), strict=True):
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
    found = list(inspections.values())
    layout = layout_of(found) if layout_of else plan_layout(found, settings.preprocess)
    _check_decisions(study, inspections, unreadable)
    unreadable |= {
        source: reason
        for source, each in inspections.items()
        if (reason := _misfit(source, each, layout, plan))
    }
    _stop_if_strict(unreadable, settings)
    inspections = {source: each for source, each in inspections.items() if source not in unreadable}
    if not inspections:
        raise nothing_usable(list(unreadable.values()))
    split_factors(
        {name for each in inspections.values() for name in each.trials},
        study,
        settings.data.factors,
    )
    if not changes_channels(plan):  # A misspelt channel should not wait for preprocessing.
        with_regions(layout, settings.data.regions)
    facts, band = facts_of(inspections, layout), settings.band
    described = describe_facts(facts.values(), layout, plan)
    warn_of_facts(facts, described, study.groups)
    warn_of_hardware(inspections, band)
    described["bridges"] = describe_bridges(inspections, layout)
    warn_of_mains(list(inspections.values()), settings.preprocess, band.low, band.high)
    warn_of_duplicates(inspections)
    inputs = named_inputs(sums, settings)
    return Survey(study, layout, inspections, unreadable, inputs, arguments, facts, described)


def without(survey: Survey, reasons: dict[Source, str], settings: Settings) -> Survey:
    """Return the survey with some more sources left out."""
    _stop_if_strict(reasons, settings)
    kept = {source: each for source, each in survey.inspections.items() if source not in reasons}
    if not kept:
        raise nothing_usable(list(reasons.values()))
    return replace(survey, inspections=kept, unreadable=survey.unreadable | reasons)


def changes_channels(plan: Plan) -> bool:
    return bool(plan.projection) or any(step.plugin.changes_channels for step in plan.steps)


def split_factors(
    conditions: Collection[str], study: Roster, factors: list[str] | None
) -> dict[str, dict[str, str]]:
    """Return the level of each of `data.factors` in each condition."""
    if not factors:
        return {}
    taken = [*map(folded, (*NAMES, *study.participants, *study.by_session, *factors))]
    if twice := [name for name in factors if taken.count(folded(name)) > 1]:
        raise SynchrostateError(
            f"data.factors names {twice[0]}, which is already a column of the design. Rename it."
        )
    for separator in "/_- ":
        parts = {name: name.split(separator) for name in conditions}
        if all(len(each) == len(factors) and all(each) for each in parts.values()):
            return {name: dict(zip(factors, each, strict=True)) for name, each in parts.items()}
    raise SynchrostateError(
        f"data.factors needs {len(factors)} parts in each condition, as in {'/'.join(factors)}, "
        f"but the conditions are {listed(sorted(conditions), 6)}. Rename them, or leave some out, "
        "with data.conditions."
    )


def _check_decisions(
    study: Roster, inspections: dict[Source, Inspection], unreadable: Collection[Source]
) -> None:
    """Refuse names that match nothing, since a misspelt decision would go unheeded."""
    for subject, part in study.excluded:
        own = [source for source in study.sources if source.subject == subject]
        names = [
            (x.session, c)
            for x in own
            for c in (inspections[x].trials if x in inspections else [x.condition])
        ]
        is_known = not any(source in unreadable for source in own)
        if is_known and not any(is_named_by(part, *each) for each in names):
            options = {"/".join(filter(None, each)) for each in names}
            raise SynchrostateError(
                f"data.exclude names {subject}/{part}, but {subject} has no such session or "
                f"condition. {suggest(part, options)}"
            )
    named = [f"{x.label} ({listed(x.bad_channels)})" for x in inspections if x.bad_channels]
    if named:
        note(f"Channels were marked as bad by hand in {listed(named)}.")
    known = {name for each in inspections.values() for name in (*each.channels, *each.left_out)}
    spellings = {canonical_name(name).casefold() for name in known}
    for source in inspections:
        if odd := [name for name in source.bad_channels if name.casefold() not in spellings]:
            raise SynchrostateError(
                f"data.bad_channels gives {source.label} the channel {odd[0]}, which no file has. "
                f"{suggest(odd[0], known)}"
            )


def _stop_if_strict(unreadable: dict[Source, str], settings: Settings) -> None:
    if settings.strict and unreadable:
        source, reason = next(iter(unreadable.items()))
        raise stopped_by_strict(source.label, reason)


def _misfit(source: Source, found: Inspection, layout: Layout, plan: Plan) -> str:
    """Return why a source that could be read cannot be preprocessed, if that shows already."""
    if found.derivation != layout.derivation:
        return (
            f"{source.paths[0].name} has {found.derivation} channels, and most recordings have "
            f"{layout.derivation} ones. Export it as they were exported, or analyse it apart."
        )
    lacks = (
        too_little(step.plugin, source.paths[0].name, found.seconds, len(found.channels))
        for step in plan.steps
    )
    return next(filter(None, lacks), "")


def _arguments(
    source: Source, sums: dict[Path, str], data: DataSettings, preprocess: PreprocessSettings
) -> dict[str, Any]:
    content = [(path.name, sums[path]) for path in (*source.paths, *source.companions)]
    readers = list({reader.name: reader for reader in source.readers}.values())
    return {
        "source": KeyedAs(
            source, inputs=[source.condition, content, source.bad_channels], parameters=readers
        ),
        "data": KeyedAs(data, parameters=data.model_copy(update=dict.fromkeys(UNKEYED))),
        "preprocess": preprocess,
    }


def _shown(path: Path, root: str | None) -> str:
    top = Path(root or "").expanduser().absolute()
    return path.relative_to(top).as_posix() if root and top in path.parents else path.name
