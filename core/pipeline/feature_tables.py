"""Arrange the recordings' features by subject."""

from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from core.config.plan import Plan
from core.errors import PluginError
from core.pipeline.cohort import Cohort, Member, Results


def features_by_subject(cohort: Cohort, features: Results) -> pd.DataFrame:
    """Return subject × `<feature>__<condition>`, with NaN where a subject lacks one."""
    rows: dict[str, dict[str, float]] = {subject: {} for subject in cohort.subjects}
    owners = _owners(cohort, features)
    for member in cohort.used:
        for numbers in features[member].result.values():
            rows[member.subject] |= {f"{n}__{member.condition}": v for n, v in numbers.items()}
    present = {column for row in rows.values() for column in row}
    ordered = (f"{name}__{condition}" for condition in cohort.conditions for name in owners)
    columns = [column for column in ordered if column in present]
    values = np.array([[row.get(column) for column in columns] for row in rows.values()], float)
    return pd.DataFrame(values, pd.Index(rows, name="subject"), columns)


def published_cases(
    plan: Plan, cohort: Cohort, features: Results, columns: pd.Index
) -> dict[str, list[str]]:
    """Return the columns of each subset that the features plugins name."""
    owners = _owners(cohort, features)
    names = {column: column.partition("__")[0] for column in columns}
    return {
        case: [
            column
            for column, name in names.items()
            if owners[name] == choice.name and fnmatchcase(name, pattern)
        ]
        for choice in plan.features
        for case, pattern in choice.load().plugin.subsets.items()
    }


def plugin_tables(plan: Plan, cohort: Cohort, features: Results) -> dict[str, pd.DataFrame]:
    """Return the tables, of a row a recording, that features plugins ask for."""
    tables: dict[str, dict[Member, dict[str, Any]]] = {}
    for choice in plan.features:
        if name := choice.load().plugin.table:
            for member in cohort.used:
                row = tables.setdefault(name, {}).setdefault(member, cohort.who(member))
                row |= features[member].result[choice.name]
    return {name: pd.DataFrame(rows.values()) for name, rows in tables.items()}


def _owners(cohort: Cohort, features: Results) -> dict[str, str]:
    """Return the plugin that gave each feature."""
    owners: dict[str, str] = {}
    for member in cohort.used:
        for plugin, numbers in features[member].result.items():
            for name in numbers:
                if owners.setdefault(name, plugin) != plugin:
                    raise PluginError(
                        f"The features plugins {owners[name]} and {plugin} both give a feature "
                        f"named {name}. Rename one, or choose only one of the two."
                    )
    return owners
