"""All the tables of a run that this process makes; tests' tables come from their jobs."""

import pandas as pd

from core.config.plan import Plan
from core.errors import PluginError
from core.pipeline.cohort import Cohort
from core.pipeline.feature_tables import plugin_tables
from core.pipeline.measurements import Measurements
from core.pipeline.state_tables import state_tables

RESERVED = {
    *("channels", "correlations", "features", "follow_ups", "group_state_details", "group_states"),
    *(
        "mixed_anova",
        "predictions",
        "recordings",
        "scores",
        "state_details",
        "states",
        "statistics",
    ),
}


def make_tables(
    plan: Plan, cohort: Cohort, found: Measurements, features: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    tables = {"recordings": _recordings(cohort), "channels": _channels(cohort)}
    if cohort.study.scores:
        scores = pd.DataFrame(cohort.study.scores).reindex(cohort.subjects)
        tables["scores"] = scores.rename_axis("subject").reset_index(allow_duplicates=True)
    if found.states:
        tables |= state_tables(cohort, found, plan.scope)
    if features is not None:
        groups = pd.Series(cohort.groups, name="group", dtype=object).reindex(features.index)
        tables["features"] = pd.concat([groups, features], axis=1).reset_index()
        for name, table in plugin_tables(plan, cohort, found.features).items():
            if name in RESERVED or not name.isidentifier():
                raise PluginError(f"A features plugin asks for the table {name!r}. Rename it.")
            tables[name] = table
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


def _channels(cohort: Cohort) -> pd.DataFrame:
    layout = cohort.layout
    rows = [
        (name, layout.lobes.get(name), *layout.positions.get(name, (None,) * 3))
        for name in layout.channels
    ]
    return pd.DataFrame(rows, columns=["channel", "lobe", "x", "y", "z"])
