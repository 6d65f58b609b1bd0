"""What a run found, and what it would take to repeat it: summary.json and provenance.json."""

import importlib.metadata
import platform
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from core.contract.binding import Choice
from core.contract.records.transform import Transform
from core.engine.keys import digest
from core.engine.runner import Runner
from core.errors import warn
from core.files import plain
from core.io.run.folder import FORMAT_VERSION
from core.io.run.migrations import FORMAT_1_ANALYSES
from core.plan import Plan
from core.stages.cohort import Cohort
from core.stages.order import STAGES
from core.stages.preprocess.tables import facts_summary, preprocessing_summary
from core.stages.read.survey import Survey
from core.stages.sources import takes_first_component
from core.stages.stage import Results
from core.study.inputs import named_files
from core.wording import listed

SIMULATED = (
    "The data are simulated, and simulation.effect sets how much the groups differ. "
    "The results show how the method works; they are no replication of any study."
)
LIBRARIES = (
    *("synchrostate", "dask", "hydra-core", "mne", "numba", "numpy", "pandas", "PyWavelets"),
    *("scikit-learn", "scipy", "xarray", "zarr"),
)


def summarise(
    plan: Plan, cohort: Cohort, found: Results, tables: dict[str, pd.DataFrame]
) -> dict[str, Any]:
    """Return the summary as it stands before the analyses."""
    settings = plan.settings
    if settings.data.path is None:
        warn(SIMULATED)
    if excluded := [member.label for member in cohort.members if member.reason]:
        warn(
            f"{len(excluded)} of {len(cohort.members)} recordings were excluded "
            f"({listed(excluded, 6)}); tables/recordings.csv gives each reason."
        )
    summary = {
        "format_version": FORMAT_VERSION,
        "name": settings.name,
        "simulated": settings.data.path is None,
        "protocol": settings.protocol.name,
        "data": _data(plan, cohort.on_scalp()),
        "preprocessing": preprocessing_summary(cohort.on_scalp()),
        "facts": facts_summary(cohort),
        "states": None,
        "n_features": 0,
        **dict.fromkeys(FORMAT_1_ANALYSES),  # programs rely on these keys, even with no result
    }
    if plan.projection:
        summary["sources"] = {
            "name": plan.projection.name,
            "n_nodes": len(cohort.layout.channels),
            "first_component": takes_first_component(plan),
        }
    for stage in STAGES:
        if stage.summary and found[stage.name]:
            summary |= stage.summary(plan, cohort, found, tables)
    return summary


def account(runner: Runner) -> dict[str, Any]:
    messages = runner.messages
    return {"stages": runner.stages, "warnings": messages.warnings, "notes": messages.notes}


def provenance(
    plan: Plan, survey: Survey, runner: Runner, overrides: Sequence[str]
) -> dict[str, Any]:
    """Return the provenance as it stands before the analyses."""
    transforms = [own.transform for own in plan.settings.connectivity.by_measure if plan.measure]
    transforms += [plan.settings.network.transform or ""] if plan.network else []
    known = plan.registry.all(Transform)
    readers = {each.name: each for source in survey.study.sources for each in source.readers}
    chosen: list[tuple[str, Choice[Any] | None]] = [
        *(("reader", each) for each in readers.values()),
        *(("steps", each) for each in plan.steps),
        ("sources", plan.projection),
        *(("transform", plan.choose(Transform, name)) for name in known if name in transforms),
        *(("connectivity", each) for each in plan.measures),
        ("clustering", plan.finder),
        ("network", plan.network),
        *(("features", each) for each in plan.features),
        ("classifier", plan.classifier),
    ]
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "overrides": list(overrides),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": {name: importlib.metadata.version(name) for name in LIBRARIES},
        "plugins": [plugin_entry(plan, role, choice) for role, choice in chosen if choice],
        "inputs": survey.inputs,
        "named_files": named_files(plan),
        "layout": plain(asdict(survey.layout)),
        "results": digest(runner.keys),
    }


def plugin_entry(plan: Plan, role: str, choice: Choice[Any]) -> dict[str, Any]:
    plugin = choice.plugin
    return {
        "role": role,
        "name": choice.name,
        "origin": plan.registry.origin(plugin).source,
        "code": choice.code,
        "citation": plugin.citation,
    }


def _data(plan: Plan, cohort: Cohort) -> dict[str, Any]:
    path, layout = plan.settings.data.path, cohort.layout
    return {
        "name": "simulated" if path is None else Path(path).name,
        "n_subjects": len(cohort.subjects),
        "groups": dict(sorted(Counter(cohort.groups.values()).items())),
        "positive": cohort.study.positive,
        "conditions": cohort.conditions,
        "n_channels": len(layout.channels),
        "sfreq": layout.sfreq,
        "tmin": layout.tmin,
        "epoch_seconds": layout.samples / layout.sfreq,
        "locked": layout.locked,
        "continuous": layout.continuous,
        "n_recordings": len(cohort.used),
        "excluded": [
            {"subject": member.subject, "condition": member.condition, "reason": member.reason}
            for member in cohort.members
            if member.reason
        ],
    }
