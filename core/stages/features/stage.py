"""The features stage: a job for each recording."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from core.contract.binding import Bound, Choice
from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.engine.cache import Entry
from core.errors import SynchrostateError
from core.model.recordings import Layout
from core.plan import STORED, Plan
from core.stages.cohort import Member
from core.stages.features.describing import StoredRecording, describe_parts
from core.stages.stage import Context, Stage, Work


def features(
    folder: Path,
    recording: StoredRecording,
    features: list[Choice[Features]],
    seed: int,
    labelled: bool,
) -> dict[str, Any]:
    """Return the parts of all plugins. Where a part has no `about`, that of the last one holds."""
    parts, last = [], None
    for choice in features:
        for part in describe_parts(recording, choice.load(), seed):
            parts.append(part | {"plugin": choice.name})
            about = (
                [getattr(name, "coordinates", {}) for name in part["names"]] if labelled else None
            )
            if about != last:
                parts[-1]["about"] = last = about
    # As text, since the cache would walk through thousands of numbers several times.
    return {"parts": json.dumps(parts)}


def gather(folder: Path, repeats: list[Entry]) -> dict[str, Any]:
    """Keep the features from several repeats of one recording."""
    return {"repeats": [entry.result for entry in repeats]}


def _work(context: Context, member: Member) -> Work | None:
    plan, needs, settings = context.plan, context.plan.needs, context.plan.settings
    if not plan.features:
        return None
    recording = StoredRecording(
        context.cohort.layout,
        plan.band.edges,
        trials=context.segments[member] if "epochs" in needs else None,
        frames=context.jobs["connectivity"][member] if "connectivity" in needs else None,
        found=context.jobs["states"][member] if plan.features_use_states else None,
        networks=context.jobs["networks"][member] if "network" in needs else None,
        named_bands=plan.several_bands,
        measures=tuple(each.name for each in plan.measures) if len(plan.measures) > 1 else (),
        windows=plan.windows,
        highpass=settings.preprocess.highpass,
        lowpass=settings.preprocess.lowpass,
    )
    chosen = [each for each in plan.features if not context.one_state or _uses_networks(each)]
    return features, {
        "recording": recording,
        "features": chosen,
        "seed": settings.seed,
        "labelled": not context.repeat,
    }


def check_channels(plan: Plan, layout: Layout) -> None:
    """Let each plugin refuse parameters that do not suit the study's channels."""
    recording = StoredRecording(layout, plan.band.edges, named_bands=plan.several_bands)
    for choice in plan.features:
        if check := choice.plugin.check:
            Bound(replace(choice.plugin, compute=check), choice.parameters)(recording)


def _uses_networks(choice: Choice[Features]) -> bool:
    return "network" in choice.plugin.needs


def _check(plan: Plan) -> None:
    offered = {"epochs"}
    offered |= {"connectivity"} if plan.measure else set()
    offered |= {"network"} if plan.network else set()
    if plan.finder:
        offered.add("states")
        if plan.finder.plugin.predict or not plan.settings.clustering.saved:
            offered |= set(plan.finder.plugin.provides)
    for choice in plan.features:
        for need in choice.plugin.needs:
            if need not in offered:
                raise SynchrostateError(
                    f"features={choice.name} needs {need}, which this run does not compute. "
                    f"{_how_to_get(need, plan)}, or choose other features."
                )
    if plan.windows and not any(
        set(each.plugin.needs) == {"connectivity"} for each in plan.features
    ):
        raise SynchrostateError(
            "features.windows are windows of the frames, and none of the chosen features is made "
            "from frames alone. Choose some that are with features=, or set features.windows=null."
        )
    _check_classifier(plan)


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


def _how_to_get(need: str, plan: Plan) -> str:
    if need in STORED:
        groups = [{"states": "clustering"}.get(need, need)]
        groups += ["clustering"] if need == "network" and not plan.finder else []
        return "Set " + " and ".join(f"{each}={plan.default_option(each)}" for each in groups)
    known = plan.registry.all(StateFinder)
    finders = [name for name, each in known.items() if need in each.provides]
    if not finders:
        return "Install a state finder that provides it"
    fits_saved = any(known[name].predict for name in finders)
    unsaved = (
        " without clustering.saved" if plan.settings.clustering.saved and not fits_saved else ""
    )
    return f"Set clustering={' or '.join(finders)}{unsaved}"


def _tables(*given: Any) -> Any:
    from core.stages.features.tables import feature_tables  # A plan is checked without pandas.

    return feature_tables(*given)


def _summary(*given: Any) -> Any:
    from core.stages.features.tables import summarise_features

    return summarise_features(*given)


STAGES = (
    Stage(
        "features",
        "recording",
        _work,
        needs=("connectivity", "states", "networks"),
        check=_check,
        tables=_tables,
        summary=_summary,
    ),
)
