"""The projection stage: turn each recording's electrodes into nodes, such as parcels."""

import inspect
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from core.contract.binding import Bound, Choice
from core.contract.records.projection import Nodes, Projection
from core.engine.cache import Entry, checksums
from core.engine.jobs import Failure, Job
from core.engine.keys import KeyedAs
from core.engine.runner import Runner
from core.errors import SynchrostateError, note, warn
from core.model.recordings import Layout, Position
from core.model.segments import COMPONENTS, Segments
from core.plan import Plan
from core.stages.cohort import Cohort, nothing_usable
from core.transforms.applying import Signals
from core.wording import listed

if TYPE_CHECKING:
    from core.stages.read.survey import Survey

NODES, SIGNALS = "sources.npz", "signals.npy"
ADULT_YEARS = 16
PIECE_SECONDS = 1  # Drifts slower than this have no say in a node's direction.


def check_projection(plan: Plan) -> None:
    """Refuse, before any data is read, what nodes cannot give."""
    if not plan.projection:
        return
    _files(plan.projection, plan.projection.plugin.files)
    name, finder = plan.projection.name, plan.finder and plan.finder.plugin
    if finder and finder.scalp_only:
        raise SynchrostateError(
            f"clustering={finder.name} compares maps of voltage over the scalp. With "
            f"sources={name} there are none, as each node's signal has a sign and a size of its "
            "own. Set sources=none, or choose another clustering."
        )
    if plan.settings.connectivity.group_mean == "phases":
        raise SynchrostateError(
            f"connectivity.group_mean=phases averages phases over subjects, and with sources={name}"
            " each signal's sign is arbitrary. Set connectivity.group_mean=frames."
        )


def check_scalp(plan: Plan, layout: Layout) -> None:
    """Refuse channels that cannot be projected, and warn of measures that mislead between nodes."""
    if not plan.projection:
        return
    _require_potentials(plan.projection.name, layout)
    measures = [each.plugin for each in (*plan.measures, plan.network) if each]
    if leaky := sorted({each.name for each in measures if not each.lagged}):
        warn(
            f"Coupling at zero lag counts in {listed(leaky)}. Sources leak into each other with no "
            "lag, so much of that is one signal seen twice. Prefer a measure that needs a lag."
        )
    if signed := sorted({each.name for each in measures if each.signed}):
        warn(
            f"The sign of a source's signal is arbitrary, and turning it changes {listed(signed)}. "
            "Do not read who leads, or by how much, from it."
        )


def _require_potentials(name: str, layout: Layout) -> None:
    if layout.derivation != "referential" or not layout.positions:
        lack = f"are {layout.derivation}" if layout.positions else "have no known positions"
        raise SynchrostateError(
            f"sources={name} needs the potentials of electrodes at known "
            f"positions, and these channels {lack}. Set data.montage, leave out any step that "
            "changes their unit, or set sources=none."
        )


def takes_first_component(plan: Plan) -> bool:
    """Shared states of signals would tell subjects apart by their own directions and signs."""
    return bool(plan.finder and plan.finder.plugin.reads == "signals" and plan.scope != "recording")


def project_cohort(cohort: Cohort, survey: "Survey", plan: Plan, runner: Runner) -> None:
    """Give the cohort and its recordings nodes for channels. Each keeps its `scalp` too."""
    from core.stages.read.layout import with_regions

    if not (projection := plan.projection):
        return
    _require_potentials(projection.name, cohort.layout)  # A step may have changed them.
    operators = _operators(projection, cohort, survey, runner)
    components = any(each and each.plugin.components for each in (*plan.measures, plan.network))
    alike = takes_first_component(plan)
    jobs = []
    for member in cohort.used:
        assert member.segments
        arguments = {
            "recording": replace(member.segments, spans=()),  # All its subsets share the work.
            "operator": operators[member.subject],
            "components": components,
            "alike": alike,
        }
        jobs.append(Job("sources", member.label, project_recording, arguments))
    shared = {job.name: job for own in operators.values() for job in (*own.inputs, own)}
    outcomes = runner.run([*shared.values(), *jobs])
    by_name = dict(zip(shared, outcomes, strict=False))
    made = {subject: by_name[job.name] for subject, job in operators.items()}
    if not (entries := [each for each in made.values() if isinstance(each, Entry)]):
        raise nothing_usable([each.reason for each in made.values() if isinstance(each, Failure)])
    nodes, scalp = entries[0].result, cohort.layout
    cohort.scalp, cohort.nodes = scalp, entries[0].folder / NODES
    cohort.layout = replace(
        scalp,
        channels=nodes["names"],
        positions=dict(zip(nodes["names"], map(tuple, nodes["positions"]), strict=True)),
        lobes=dict(zip(nodes["names"], nodes["lobes"], strict=False)),
        components=nodes["components"] if components else 1,
    )
    cohort.layout = with_regions(cohort.layout, plan.settings.data.regions)
    for member, outcome in zip(cohort.used, outcomes[len(shared) :], strict=True):
        if isinstance(operator := made[member.subject], Failure):
            cohort.exclude(member, operator.reason)
        elif isinstance(outcome, Failure):
            cohort.exclude(member, outcome.reason)
        elif operator.result["names"] != nodes["names"]:
            raise projection.load().fault("gave other nodes for one cap than for another")
        else:
            member.scalp = [each for each in (member.segments, *member.subsets) if each]
            member.segments, *member.subsets = (
                Segments(outcome, SIGNALS, each.spans, cohort.layout) for each in member.scalp
            )
    cohort.require_any()


def _operators(
    projection: Choice[Projection], cohort: Cohort, survey: "Survey", runner: Runner
) -> dict[str, Job]:
    """Return the job that makes each subject's operator. Equal caps and heads have equal keys."""
    plugin, layout = projection.plugin, cohort.layout
    shared = _files(projection, plugin.files)
    heads = {name: _files(projection, plugin.anatomy, subject=name) for name in cohort.subjects}
    every = [*shared, *(path for files in heads.values() for path in files)]
    sums = checksums(every, runner.cache)
    if plugin.anatomy:
        _warn_of_templates(cohort, [name for name, files in heads.items() if not files])
    measured = {source.subject: each.positions for source, each in survey.inspections.items()}
    jobs = {}
    for subject, files in heads.items():
        own = measured[subject] if measured[subject].keys() >= {*layout.channels} else {}
        anatomy = KeyedAs(files, inputs=[sums[path] for path in files])
        head = {"projection": replace(projection, parameters={}), "files": anatomy}
        arguments = {
            "projection": projection,
            "electrodes": {name: own.get(name, layout.positions[name]) for name in layout.channels},
            "head": Job("head", "", prepare_head, head) if plugin.prepare else None,
            "files": KeyedAs(None, inputs=[sums[path] for path in shared]),
        }
        jobs[subject] = Job("operator", "", make_operator, arguments)
    return jobs


def _files(projection: Choice[Projection], lister: Any, **facts: Any) -> list[Path]:
    """Ask one of the plugin's lesser functions, with the facts and parameters that it names."""
    if lister is None:
        return []
    known = {**projection.parameters, **facts}
    named = {name: known[name] for name in inspect.signature(lister).parameters if name in known}
    return list(map(Path, Bound(replace(projection.plugin, project=lister), named)()))


def _warn_of_templates(cohort: Cohort, on_template: list[str]) -> None:
    if 0 < len(on_template) < len(cohort.subjects):
        warn(
            f"There is no anatomy of {listed(on_template)}, who got the template's head while the "
            "others got their own. If that goes with the groups, use the template for all."
        )
    elif on_template:
        note("Every subject was given the head of an adult template.")
    columns = cohort.study.participants
    ages = next((columns[name] for name in columns if name.casefold().startswith("age")), {})
    years = {name: age for name in on_template if isinstance(age := ages.get(name), int | float)}
    if young := [name for name, age in years.items() if age < ADULT_YEARS]:
        warn(
            f"The template head is an adult's, and some subjects are under {ADULT_YEARS} "
            f"({listed(young)}). A child's head is smaller and its skull conducts better, so "
            "sources are less well placed. Give their anatomies with sources.subjects_dir."
        )


def prepare_head(
    folder: Path, projection: Choice[Projection], files: Sequence[Path]
) -> dict[str, Any]:
    plugin: Any = projection.load().plugin
    Bound(replace(plugin, project=plugin.prepare), {})(folder, files)
    return {}


def make_operator(
    folder: Path,
    projection: Choice[Projection],
    electrodes: dict[str, Position],
    head: Entry | None,
    files: None,
) -> dict[str, Any]:
    from core.io.channels.positions import eeg_info

    bound, info = projection.load(), eeg_info(list(electrodes), 1.0, electrodes)
    nodes = bound(info, *([head.folder] if head else []))
    if not isinstance(nodes, Nodes):
        raise bound.fault(f"returned a {type(nodes).__name__}, not core.Nodes")
    names, operator = [str(name) for name in nodes.names], np.asarray(nodes.operator, float)
    shapes = (len({*names}), len(electrodes)), (len(names), 3)
    if operator.ndim != 3 or (operator.shape[::2], np.shape(nodes.positions)) != shapes:
        raise bound.fault(
            "must give distinct names, an operator of (node, component, channel), and positions "
            "of (node, 3)"
        )
    if not np.isfinite(operator).all():
        raise bound.fault("gave weights that are not finite")
    # Singular vectors have no sign, so the same one is chosen on every machine.
    peaks = np.take_along_axis(operator, np.abs(operator).argmax(axis=2, keepdims=True), axis=2)
    kept = {"operator": operator * np.sign(peaks), "nodes": names, "channels": list(electrodes)}
    np.savez_compressed(folder / NODES, allow_pickle=False, **{**nodes.arrays, **kept})
    return {
        "names": names,
        "positions": np.asarray(nodes.positions, float).tolist(),
        "lobes": list(nodes.lobes),
        "components": operator.shape[1],
    }


def project_recording(
    folder: Path, recording: Segments, operator: Entry, components: bool, alike: bool
) -> dict[str, Any]:
    """Write each node's strongest direction, or if `alike` its first; and all its `components`."""
    scalp = np.load(recording.entry.folder / recording.file, mmap_mode="r")
    weights = np.load(operator.folder / NODES)["operator"]
    step = max(round(PIECE_SECONDS * recording.layout.sfreq), 2)
    starts = range(0, scalp.shape[2], step)
    pieces = [np.s_[row, :, at : at + step] for row in range(len(scalp)) for at in starts]
    own = (scalp[piece] for piece in pieces)
    outputs = {SIGNALS: weights[:, 0] if alike else strongest_directions(weights, own)}
    if components:
        outputs[COMPONENTS] = np.vstack(list(weights))
    for name, matrix in outputs.items():
        shape = len(scalp), len(matrix), scalp.shape[2]
        stored = np.lib.format.open_memmap(folder / name, "w+", np.float32, shape)
        for piece in pieces:
            stored[piece] = matrix @ scalp[piece]
    return {}


def strongest_directions(operator: Signals, pieces: Iterable[Signals]) -> Signals:
    """Return the (node, channel) weights of each node's mix of components with the most power."""
    centred = (piece - piece.mean(axis=1, keepdims=True, dtype=float) for piece in pieces)
    covariance = sum(piece @ piece.T for piece in centred)
    mixes = np.linalg.eigh(operator @ covariance @ operator.swapaxes(1, 2))[1][..., -1]
    return np.einsum("nk,nkc->nc", np.where(mixes[:, :1] < 0, -mixes, mixes), operator)
