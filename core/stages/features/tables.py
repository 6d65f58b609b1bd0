"""Arrange the recordings' features by subject."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from core.errors import PluginError
from core.model.features import column_name, info_table, split_columns
from core.plan import Plan
from core.stages.cohort import Cohort, Member
from core.stages.features.describing import COORDINATES
from core.stages.stage import Results

Numbers = Mapping[str, Mapping[str, float | None]]
"""A recording's features, by plugin and then by name."""


def feature_tables(plan: Plan, cohort: Cohort, found: Results) -> dict[str, pd.DataFrame]:
    """Return `features`, its repeats, and the tables that features plugins ask for."""
    others = {member: entry.result["repeats"] for member, entry in found["subsets"].items()}
    features = {
        member: _mean([entry.result, *others.get(member, [])])
        for member, entry in found["features"].items()
    }
    table = _by_subject(cohort, features)
    table.insert(1, "group", table["subject"].map(cohort.groups).astype(object))
    tables = {"features": table, "feature_info": _info(plan, cohort, found)}
    tables |= _of_halves(cohort, found) | _of_refits(cohort, found)
    rows: dict[str, dict[Member, dict[str, Any]]] = defaultdict(dict)
    for choice in plan.features:
        if name := choice.plugin.table:
            if name in tables or not name.isidentifier():
                raise PluginError(f"A features plugin asks for the table {name!r}. Rename it.")
            for member, numbers in features.items():
                rows[name].setdefault(member, cohort.who(member)).update(numbers[choice.name])
    return tables | {name: pd.DataFrame(each.values()) for name, each in rows.items()}


def summarise_features(plan: Plan, _: Cohort, found: Results, tables: Any) -> dict[str, Any]:
    """Return the count of features, and the columns of each subset that the plugins name."""
    owners = _owners({member: entry.result for member, entry in found["features"].items()})
    names = split_columns(tables["features"].columns[2:])["feature"]
    subsets = {
        case: [
            column
            for column, name in names.items()
            if owners[name] == choice.name and fnmatchcase(name, pattern)
        ]
        for choice in plan.features
        for case, pattern in choice.plugin.subsets.items()
    }
    return {"n_features": len(names), "feature_subsets": subsets}


def _info(plan: Plan, cohort: Cohort, found: Results) -> pd.DataFrame:
    """Return what each feature is, from its own coordinates and from its plugin."""
    owners = _owners({member: entry.result for member, entry in found["features"].items()})
    known: dict[str, Any] = {}
    for entry in found["features"].values():
        if not known.keys() >= owners.keys():
            known |= json.loads((entry.folder / COORDINATES).read_bytes())
    shared, edges = {}, {}
    for choice in plan.features:
        needs, lister = choice.plugin.needs, choice.plugin.edges
        measure = plan.network if "network" in needs else plan.measure
        used = measure.name if measure and {"network", "connectivity"} & set(needs) else ""
        shared[choice.name] = {"family": choice.name, "band": plan.band_name, "measure": used}
        for name, (a, b, directed) in (lister(cohort.layout.channels) if lister else {}).items():
            edges[name] = {"channel_a": a, "channel_b": b, "directed": directed}
    return info_table({n: shared[by] | edges.get(n, {}) | known[n] for n, by in owners.items()})


def _of_halves(cohort: Cohort, found: Results) -> dict[str, pd.DataFrame]:
    repeats = {member: entry.result["repeats"] for member, entry in found["halves"].items()}
    parts = [
        _by_subject(cohort, {member: each[number] for member, each in repeats.items()})
        for number in range(min(map(len, repeats.values()), default=0))
    ]
    tables = {"feature_halves": _stacked("half", parts[:2])} if parts else {}
    if len(parts) > 2:
        tables["feature_baseline_halves"] = _stacked("half", parts[2:4])
        tables["feature_baseline"] = parts[4]
    return tables


def _of_refits(cohort: Cohort, found: Results) -> dict[str, pd.DataFrame]:
    folds: dict[tuple[str, ...], dict[Member, Numbers]] = defaultdict(dict)
    for (held_out, member), entry in found["refits"].items():
        folds[held_out][member] = entry.result
    parts = [_by_subject(cohort, features) for features in folds.values()]
    for held_out, part in zip(folds, parts, strict=True):
        part.insert(1, "held_out", part["subject"].isin(held_out))
    return {"feature_refits": _stacked("fold", parts)} if parts else {}


def _stacked(name: str, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts, keys=range(len(parts)), names=[name]).copy().reset_index(name)


def _mean(subsets: Sequence[Numbers]) -> Numbers:
    """Average each feature over the subsets of trials in which it is defined."""
    if len(subsets) == 1:
        return subsets[0]
    return {
        plugin: pd.DataFrame([each[plugin] for each in subsets], dtype=float).mean().to_dict()
        for plugin in subsets[0]
    }


def _by_subject(cohort: Cohort, features: Mapping[Member, Numbers]) -> pd.DataFrame:
    """Return `subject` and each feature in each condition, with NaN where a subject lacks one."""
    rows: dict[str, dict[str, float | None]] = {subject: {} for subject in cohort.subjects}
    for member, by_plugin in features.items():
        for numbers in by_plugin.values():
            rows[member.subject] |= {
                column_name(n, member.condition): v for n, v in numbers.items()
            }
    present, owners = {column for row in rows.values() for column in row}, _owners(features)
    ordered = (column_name(name, condition) for condition in cohort.conditions for name in owners)
    columns = [column for column in ordered if column in present]
    values = np.array([[row.get(column) for column in columns] for row in rows.values()], float)
    return pd.DataFrame(values, pd.Index(rows, name="subject"), columns).reset_index()


def _owners(features: Mapping[Member, Numbers]) -> dict[str, str]:
    """Return the plugin that gave each feature."""
    owners: dict[str, str] = {}
    for by_plugin in features.values():
        for plugin, numbers in by_plugin.items():
            for name in numbers:
                if owners.setdefault(name, plugin) != plugin:
                    raise PluginError(
                        f"The features plugins {owners[name]} and {plugin} both give a feature "
                        f"named {name}. Rename one, or choose only one of the two."
                    )
    return owners
