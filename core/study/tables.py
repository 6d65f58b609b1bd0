"""The tables of the cohort, and those that the stages add."""

from pathlib import Path

import pandas as pd

from core.errors import PluginError, collecting
from core.inference.study import Study
from core.io.run.folder import run_in_memory
from core.model.design import design_table
from core.model.recordings import Layout
from core.plan import Plan
from core.stages.cohort import Cohort
from core.stages.features.tables import long_table
from core.stages.order import STAGES
from core.stages.preprocess.tables import known_columns, quality_tables
from core.stages.stage import Results


def check_model(plan: Plan, cohort: Cohort) -> None:
    """Refuse a formula that the design cannot bear, before anything is measured."""
    if plan.settings.statistics.formula and not plan.settings.validation.trained_on:
        from core.inference.terms import StudyModel

        parts = {"config": plan.settings.model_dump(), "summary": {"data": {"positive": None}}}
        with collecting():  # the run will say it all again
            StudyModel(Study(run_in_memory(Path(), tables=_cohort_tables(plan, cohort), **parts)))


def _cohort_tables(plan: Plan, cohort: Cohort) -> dict[str, pd.DataFrame]:
    tables = {"recordings": _recordings(cohort), "channels": _channels(cohort.layout)}
    if cohort.scalp:
        tables["electrodes"] = _channels(cohort.scalp)
    for name in ("scores", "participants"):
        if columns := getattr(cohort.study, name):
            table = pd.DataFrame(columns).reindex(cohort.subjects)
            table = table.rename(columns={"subject": "subject_"})
            tables[name] = table.rename_axis("subject").reset_index()
    if cohort.events:
        tables["events"] = pd.DataFrame(cohort.events)
    if plan.settings.checks.enabled:
        checked = quality_tables(cohort.on_scalp(), plan.settings.band, plan.settings.preprocess)
        tables |= {name: pd.DataFrame(rows) for name, rows in checked.items()}
    known = pd.DataFrame(known_columns(cohort, plan.settings.data.factors))
    tables["design"] = design_table(tables, known)
    return tables


def make_tables(plan: Plan, cohort: Cohort, found: Results) -> dict[str, pd.DataFrame]:
    tables = _cohort_tables(plan, cohort)
    for stage in STAGES:
        if stage.tables and found[stage.name]:
            own = stage.tables(plan, cohort, found)
            for name in own.keys() & tables.keys():
                raise PluginError(f"A plugin asks for the table {name!r}. Rename it.")
            tables |= own
    if "features" in tables:
        tables["features_long"] = long_table(tables)
    return tables


def _recordings(cohort: Cohort) -> pd.DataFrame:
    return pd.DataFrame(
        cohort.who(member)
        | {
            "n_trials": member.n_trials,
            "n_rejected": member.n_rejected,
            "status": "excluded" if member.reason else "ok",
            "reason": member.reason,
        }
        for member in cohort.members
    )


def _channels(layout: Layout) -> pd.DataFrame:
    rows = [
        (name, layout.lobes.get(name), *layout.positions.get(name, (None,) * 3))
        for name in layout.channels
    ]
    return pd.DataFrame(rows, columns=["channel", "lobe", "x", "y", "z"])
