"""What a run found, and what it would take to repeat it: summary.json and provenance.json."""

import importlib.metadata
import platform
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from core.config.plan import Plan
from core.contract.choice import Choice
from core.data.wording import listed
from core.errors import warn
from core.pipeline.cohort import Cohort
from core.pipeline.inference import Inference
from core.pipeline.jobs import digest
from core.pipeline.measurements import Measurements
from core.pipeline.runner import Runner
from core.pipeline.state_tables import LOCKED, NOT_LOCKED
from core.storage.run import FORMAT_VERSION

SIMULATED = (
    "The data are simulated, and simulation.effect sets how much the groups differ. "
    "The results show how the method works; they are no replication of any study."
)
LIBRARIES = (
    *("synchrostate", "dask", "hydra-core", "mne", "numba", "numpy", "pandas", "PyWavelets"),
    *("scikit-learn", "scipy", "xarray", "zarr"),
)


def summarise(
    plan: Plan,
    cohort: Cohort,
    found: Measurements,
    tables: dict[str, pd.DataFrame],
    inference: Inference,
) -> dict[str, Any]:
    """Return the summary, but for the account of stages and messages, which is not yet closed."""
    settings, made = plan.settings, inference.made
    if settings.data.path is None:
        warn(SIMULATED)
    if excluded := [member.label for member in cohort.members if member.reason]:
        warn(
            f"{len(excluded)} of {len(cohort.members)} recordings were excluded "
            f"({listed(excluded, 6)}); tables/recordings.csv gives each reason."
        )
    tests = ("statistics", "mixed_anova", "correlations", "classification")
    return {
        "format_version": FORMAT_VERSION,
        "name": settings.name,
        "simulated": settings.data.path is None,
        "protocol": settings.protocol.name,
        "data": _data(plan, cohort),
        "states": _states(plan, cohort, found, tables["states"]) if found.states else None,
        "n_features": tables["features"].shape[1] - 2 if "features" in tables else 0,
        **{name: made[name].result if name in made else None for name in tests},
        "skipped": inference.skipped,
    }


def account(runner: Runner) -> dict[str, Any]:
    messages = runner.messages
    return {"stages": runner.stages, "warnings": messages.warnings, "notes": messages.notes}


def provenance(
    plan: Plan, cohort: Cohort, runner: Runner, overrides: Sequence[str]
) -> dict[str, Any]:
    chosen: list[tuple[str, Choice[Any] | None]] = [
        ("connectivity", plan.measure),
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
        "plugins": [_plugin(plan, role, choice) for role, choice in chosen if choice],
        "inputs": cohort.inputs,
        "results": digest(runner.keys),
    }


def _plugin(plan: Plan, role: str, choice: Choice[Any]) -> dict[str, Any]:
    plugin = choice.load().plugin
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
        "n_recordings": len(cohort.used),
        "excluded": [
            {"subject": member.subject, "condition": member.condition, "reason": member.reason}
            for member in cohort.members
            if member.reason
        ],
    }


def _states(plan: Plan, cohort: Cohort, found: Measurements, table: pd.DataFrame) -> dict[str, Any]:
    attrs = found.states[cohort.used[0]].result["attrs"]
    return {
        "finder": attrs["finder"],
        "scope": plan.scope,
        **{name: _spread(table[name]) for name in ("k", "self_transition")},
        "shared": attrs if plan.scope == "cohort" else None,
        "surrogate": _surrogate(cohort, table["evidence"]) if found.surrogates else None,
    }


def _spread(values: pd.Series) -> dict[str, float]:
    known = pd.to_numeric(values).dropna()
    return {"min": known.min(), "median": known.median(), "max": known.max()}


def _surrogate(cohort: Cohort, evidence: pd.Series) -> dict[str, Any]:
    verdicts = dict(zip((member.label for member in cohort.used), evidence, strict=True))
    counts = Counter(verdicts.values())
    tested = counts[LOCKED] + counts[NOT_LOCKED]
    if failed := [label for label, verdict in verdicts.items() if verdict == NOT_LOCKED]:
        warn(
            f"There is {NOT_LOCKED} in {len(failed)} of {tested} recordings ({listed(failed, 3)})."
        )
    for verdict in sorted(counts.keys() - {LOCKED, NOT_LOCKED}):
        warn(f"The surrogate test could not be made: {verdict.partition(': ')[2]}.")
    return {"tested": tested, "significant": counts[LOCKED], "recordings": verdicts}
