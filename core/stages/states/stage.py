"""The states stage: states of each recording, group or cohort, and the tests for them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from core.engine.jobs import Job
from core.engine.keys import KeyedAs
from core.errors import SynchrostateError, warn
from core.io.run.folder import open_run
from core.plan import Plan
from core.stages.cohort import Cell, Cohort, Member
from core.stages.connectivity import stage as connectivity
from core.stages.connectivity.method import chosen_framing, frame_method
from core.stages.stage import Context, Results, Stage, Work
from core.stages.states import tasks
from core.stages.states.evidence.labels import evidence_in_labels
from core.stages.states.evidence.recording import evidence_in_frames, evidence_in_signals
from core.stages.states.evidence.stability import stability
from core.stages.states.stored import check_saved
from core.stages.states.tasks import StateInput

STABILITY_SUBJECTS = 40


def _of_cohort(context: Context, _: None) -> Work | None:
    """Find states in all but the held-out subjects, or take those of an earlier run."""
    plan = context.plan
    if not (plan.finder and plan.scope == "cohort"):
        return None
    if saved := plan.settings.clustering.saved:
        return _saved(context, Path(saved))
    pool = [member for member in context.cohort.used if member.subject not in context.held_out]
    arguments = {"recordings": _pooled(context, pool), "center": _centers(plan)}
    return tasks.shared_states, _finder(plan) | arguments


def _of_group(context: Context, cell: Cell) -> Work | None:
    plan, settings = context.plan, context.plan.settings
    if not plan.finder or _keeps_segments(plan):
        return None
    if not (settings.clustering.describe_groups and not _one_frame(plan)) and plan.scope != "group":
        return None
    recordings = [_recorded(context, member) for member in context.cohort.cells()[cell]]
    if averaged := context.jobs["group_connectivity"].get(cell):
        recordings = [StateInput(averaged)]
    return tasks.own_states, _finder(plan) | {
        "recordings": recordings,
        "scope": "group",
        "min_dwell": _min_dwell(plan),
        "spectra": False,
    }


def _of_recording(context: Context, member: Member) -> Work | None:
    plan = context.plan
    if not plan.finder:
        return None
    recording = _recorded(context, member)
    finish = {"min_dwell": _min_dwell(plan), "spectra": not context.repeat}
    if context.one_state:
        return tasks.one_state, {"recording": recording}
    if plan.scope == "recording":
        own = {"recordings": [recording], "scope": "recording"}
        return tasks.own_states, _finder(plan) | own | finish
    if plan.scope == "group":
        cell = context.cohort.groups[member.subject], member.condition
        return tasks.same_states, {"states": context.jobs["group_states"][cell]}
    # In a repeat all are labelled alike, by the model, whether held out or not.
    saved = plan.settings.clustering.saved
    fitted = context.repeat or saved
    centered = fitted and recording.frames and (saved or _centers(plan))
    siblings = [m for m in context.cohort.used if m.subject == member.subject] if centered else []
    return tasks.share_of_states, {
        "recording": recording,
        "shared": context.jobs["shared_states"][None],
        "clustering": plan.finder,
        "place": None if fitted else context.cohort.used.index(member),
        "of_subject": [StateInput(_frames(context, each)) for each in siblings],
        **finish,
    }


def _evidence(context: Context, member: Member) -> Work | None:
    plan = context.plan
    if not _checks(context) or _one_frame(plan):
        return None
    assert plan.finder
    arguments = {"recording": _recorded(context, member), "seed": plan.settings.seed}
    if plan.finder.plugin.reads == "signals":
        return evidence_in_signals, arguments | {"timescale": plan.finder.plugin.timescale}
    arguments |= {"segments": context.segments[member], "method": frame_method(plan)}
    return evidence_in_frames, arguments


def _label_evidence(context: Context, member: Member) -> Work | None:
    if member not in context.jobs["state_evidence"]:
        return None
    return evidence_in_labels, {
        "recording": _recorded(context, member),
        "states": context.jobs["states"][member],
        "seed": context.plan.settings.seed,
    }


def _stability(context: Context, _: None) -> Work | None:
    plan, subjects = context.plan, context.cohort.subjects
    if not (
        _checks(context) and plan.finder and "k" in plan.finder.parameters and len(subjects) > 1
    ):
        return None
    if plan.settings.clustering.saved:
        return None
    sampled = set(subjects[:: -(-len(subjects) // STABILITY_SUBJECTS)])
    return stability, _finder(plan) | {
        "recordings": _pooled(
            context, [each for each in context.cohort.used if each.subject in sampled]
        ),
        "states": context.jobs["states"][context.cohort.used[0]],
        "center": plan.scope != "cohort" or _centers(plan),
    }


def _checks(context: Context) -> bool:
    return bool(context.plan.finder and context.plan.settings.checks.enabled and not context.repeat)


def _reads_signals(plan: Plan) -> bool:
    return bool(plan.finder and plan.finder.plugin.reads == "signals")


def _keeps_segments(plan: Plan) -> bool:
    return _reads_signals(plan) or chosen_framing(plan).trials == "each"


def _one_frame(plan: Plan) -> bool:
    return plan.settings.connectivity.window == "epoch" and not _keeps_segments(plan)


def _centers(plan: Plan) -> bool:
    assert plan.finder
    chosen = plan.settings.clustering.center
    return plan.finder.plugin.center and not _one_frame(plan) if chosen is None else chosen


def _min_dwell(plan: Plan) -> float:
    """A window's worth of smoothing would move the start and end of a response in a trial."""
    settings = plan.settings
    if settings.clustering.min_dwell != "window":
        return settings.clustering.min_dwell
    sliding = not _reads_signals(plan) and settings.connectivity.window == "sliding"
    continuous = settings.preprocess.epochs == "continuous"
    return settings.connectivity.width if sliding and continuous else 0


def _frames(context: Context, member: Member) -> Job:
    """A repeat may leave a recording out, whose own frames still count in its subject's mean."""
    if job := context.jobs["connectivity"].get(member):
        return job
    assert member.segments
    own = replace(context, segments={member: member.segments}, repeat=False)
    work = connectivity.STAGES[0].work(own, member)
    assert work
    return Job("connectivity", member.label, *work)


def _recorded(context: Context, member: Member) -> StateInput:
    plan = context.plan
    frames = None if _reads_signals(plan) else context.jobs["connectivity"][member]
    if not _keeps_segments(plan):
        return StateInput(frames)
    return StateInput(frames, context.segments[member], plan.band.edges)


def _pooled(context: Context, members: list[Member]) -> list[StateInput]:
    """Subjects are numbered, since their names change no result."""
    numbers = {name: str(n) for n, name in enumerate(dict.fromkeys(m.subject for m in members))}
    return [replace(_recorded(context, each), subject=numbers[each.subject]) for each in members]


def _finder(plan: Plan) -> dict[str, Any]:
    return {"clustering": plan.finder, "seed": plan.settings.seed}


def _saved(context: Context, saved: Path) -> Work:
    earlier, layout = open_run(saved), context.cohort.layout
    seen = set(earlier.provenance["inputs"].values())
    if context.plan.classifier and seen & set(context.cohort.inputs.values()):
        warn(
            "The saved states were found in some of these same files, so they have seen the "
            "subjects that the classifier holds out. Use clustering.scope=cohort instead."
        )
    identity = KeyedAs(saved, inputs=earlier.provenance["results"])
    sfreq = layout.sfreq if _reads_signals(context.plan) else 0
    return tasks.saved_states, {"saved": identity, "channels": layout.channels, "sfreq": sfreq}


def _check(plan: Plan) -> None:
    if not plan.finder:
        return
    name, clustering = plan.finder.name, plan.settings.clustering
    if _reads_signals(plan):
        if clustering.center:
            raise SynchrostateError(
                f"clustering.center subtracts a mean frame, and {name} reads signals, not frames. "
                "Leave it out."
            )
    elif not plan.measure:
        raise SynchrostateError(
            f"clustering={name} sorts connectivity frames, but connectivity=none. "
            "Choose a measure, or set clustering=none."
        )
    elif _one_frame(plan) and plan.scope != "cohort":
        raise SynchrostateError(
            f"{plan.measure.name} over the whole epoch gives one frame, in which "
            f"{name} can find no states. Set connectivity.window=sliding, or clustering=none."
        )
    if plan.scope == "group" and _keeps_segments(plan):
        raise SynchrostateError(
            "clustering.scope=group averages a group's frames at each time, which means nothing "
            "for continuous EEG or single trials. Set clustering.scope=cohort."
        )
    if clustering.saved:
        check_saved(open_run(clustering.saved), plan)


def _tables(plan: Plan, cohort: Cohort, found: Results) -> Mapping[str, Any]:
    from core.stages.states.tables import state_tables

    return state_tables(plan, cohort, found)


def _summary(plan: Plan, cohort: Cohort, found: Results, tables: Any) -> dict[str, Any]:
    from core.stages.states.tables import summarise_states

    framing = None if _reads_signals(plan) else chosen_framing(plan)
    summary = summarise_states(plan.scope, framing, cohort, found, tables["states"])
    return {"states": summary | {"min_dwell": _min_dwell(plan)}}


STAGES = (
    Stage("shared_states", "cohort", _of_cohort, needs=("connectivity",)),
    Stage(
        "group_states",
        "cell",
        _of_group,
        needs=("connectivity", "group_connectivity"),
        store="group_states",
    ),
    Stage(
        "states",
        "recording",
        _of_recording,
        needs=("connectivity", "shared_states", "group_states"),
        check=_check,
        store="states",
        tables=_tables,
        summary=_summary,
    ),
    Stage("state_evidence", "recording", _evidence, needs=("connectivity",)),
    Stage(
        "label_evidence",
        "recording",
        _label_evidence,
        needs=("connectivity", "states", "state_evidence"),
    ),
    Stage("state_stability", "cohort", _stability, needs=("connectivity", "states")),
)
