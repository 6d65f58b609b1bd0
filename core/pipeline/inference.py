"""Ask whether the groups differ: by tests on each feature, and by a classifier."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from core.classification.folds import held_out_folds
from core.config.plan import STORED
from core.errors import warn
from core.pipeline.feature_tables import features_by_subject, published_cases
from core.pipeline.jobs import Failure, Job, StandIn
from core.pipeline.measurements import Measurements
from core.pipeline.stages import Stages
from core.pipeline.tasks import classification, statistics
from core.storage.cache import Entry

REFIT_FOLDS = 5
TITLES = {
    "statistics": "The group tests were",
    "mixed_anova": "The mixed ANOVA was",
    "correlations": "The correlations were",
    "classification": "Classification was",
}


@dataclass
class Inference:
    """The entry of each test that was made, and the reason for each that was not."""

    made: dict[str, Entry] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)

    def skip(self, stage: str, reason: str) -> None:
        self.skipped[stage] = reason
        warn(f"{TITLES[stage]} skipped. {reason}")


def infer(stages: Stages, found: Measurements, features: pd.DataFrame) -> Inference:
    plan, cohort, inference = stages.plan, stages.cohort, Inference()
    settings, groups = plan.settings, cohort.groups
    positive = cohort.study.positive if cohort.study.positive in groups.values() else None
    table = {"features": StandIn(features, inputs=_content(features))}
    tests = table | {"statistics": settings.statistics}
    labelled = {"groups": StandIn(groups, inputs=groups), "seed": settings.seed}
    compared = labelled | {"positive": positive}

    wanted: dict[str, tuple[Any, dict[str, Any]]] = {
        "statistics": (statistics.group_tests, tests | compared)
    }
    if settings.statistics.mixed:
        wanted["mixed_anova"] = statistics.mixed_tests, tests | labelled
    if settings.statistics.correlations:
        scores = StandIn(cohort.study.scores, inputs=cohort.study.scores)
        wanted["correlations"] = statistics.correlations, tests | {"scores": scores}
    if plan.classifier:
        wanted["classification"] = classification.classification, table | compared

    jobs = []
    for stage, (task, arguments) in wanted.items():
        if obstacle := _obstacle(stage, stages):
            inference.skip(stage, obstacle)
            continue
        if stage == "classification":
            arguments |= _classifier_arguments(stages, found, features)
        jobs.append(Job(stage, "", task, arguments))
    for job, outcome in zip(jobs, stages.runner.run(jobs, brief=True), strict=True):
        if isinstance(outcome, Failure):
            inference.skip(job.stage, outcome.reason)
        else:
            inference.made[job.stage] = outcome
    return inference


def _obstacle(stage: str, stages: Stages) -> str:
    plan = stages.plan
    if plan.finder and plan.scope == "group" and plan.features_use_states:
        return (
            "With clustering.scope=group, each group's subjects share states that were found "
            "with their labels, so any test would find a difference."
        )
    if stage != "correlations" and len(set(stages.cohort.groups.values())) < 2:
        return (
            "There are fewer than two groups. Name them in a participants table, "
            "or with GROUP in data.pattern."
        )
    return ""


def _classifier_arguments(
    stages: Stages, found: Measurements, features: pd.DataFrame
) -> dict[str, Any]:
    plan = stages.plan
    refits = _refits(stages, found)
    return {
        "classifier": plan.classifier,
        "rivals": plan.rivals,
        "validation": plan.settings.validation,
        "cases": published_cases(plan, stages.cohort, found.features, features.columns),
        "refits": StandIn(refits, inputs=[(held, _content(table)) for held, table in refits]),
    }


def _refits(stages: Stages, found: Measurements) -> list[tuple[list[str], pd.DataFrame]]:
    """Find shared states again without each fold's subjects, so that none is learned from."""
    plan, cohort = stages.plan, stages.cohort
    shared = plan.finder and plan.scope == "cohort" and not plan.settings.clustering.saved
    if not (shared and plan.features_use_states):
        return []
    if plan.needs - set(STORED):
        warn(
            "These features come from one manifold of all subjects, built without their labels "
            "but with the held-out ones. The p-value holds; the accuracy may not carry over to "
            "new subjects."
        )
        return []
    folds = plan.settings.validation.outer_folds
    groups = pd.Series(cohort.groups)
    # A failure here must stop the run: the features table has been made with everyone.
    refit = replace(stages, cohort=replace(cohort, strict=True), prefix="refit_")
    refits = []
    for held_out in held_out_folds(
        groups, REFIT_FOLDS if folds == "auto" else folds, plan.settings.seed
    ):
        states = refit.shared_states(found.frames, held_out)
        networks = refit.networks(states) if "network" in plan.needs else {}
        features = refit.features(found.frames, states, networks)
        refits.append((held_out, features_by_subject(cohort, features)))
    return refits


def _content(table: pd.DataFrame) -> list[Any]:
    values = hashlib.sha256(table.to_numpy().tobytes()).hexdigest()
    return [table.index.tolist(), table.columns.tolist(), values]
