"""The features stage: a job for each recording."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from core.contract.binding import Choice
from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.errors import SynchrostateError
from core.plan import STORED, Plan
from core.stages.cohort import Cohort, Member
from core.stages.features import tasks
from core.stages.stage import Context, Results, Stage, Work

if TYPE_CHECKING:
    import pandas as pd


def _work(context: Context, member: Member) -> Work | None:
    plan, needs = context.plan, context.plan.needs
    if not plan.features:
        return None
    recording = tasks.StoredRecording(
        context.cohort.layout,
        plan.band.edges,
        trials=context.segments[member] if "epochs" in needs else None,
        frames=context.jobs["connectivity"][member] if "connectivity" in needs else None,
        found=context.jobs["states"][member] if plan.features_use_states else None,
        networks=context.jobs["networks"][member] if "network" in needs else None,
    )
    chosen = [each for each in plan.features if not context.one_state or _uses_networks(each)]
    return tasks.features, {"recording": recording, "features": chosen, "seed": plan.settings.seed}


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


def _tables(plan: Plan, cohort: Cohort, found: Results) -> "Mapping[str, pd.DataFrame]":
    from core.stages.features.tables import feature_tables

    return feature_tables(plan, cohort, found)


def _summary(plan: Plan, cohort: Cohort, found: Results, tables: Any) -> dict[str, Any]:
    from core.stages.features.tables import summarise_features

    return summarise_features(plan, found, tables["features"])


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
