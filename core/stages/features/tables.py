"""Arrange the recordings' features by subject, and say what each one is."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from core.errors import PluginError
from core.model.features import by_subject, column_name, info_table, spellable, split_columns
from core.plan import Plan
from core.stages.cohort import Cohort, Member
from core.stages.features.describing import Part
from core.stages.stage import Results

Numbers = Mapping[str, float]
"""A recording's features by name."""
Described = tuple[Part, list[dict[str, Any]]]
"""A part, and the coordinates of its features."""

LONG_NAMES = ["subject", "group", "condition", "session"]


def feature_tables(plan: Plan, cohort: Cohort, found: Results) -> dict[str, pd.DataFrame]:
    """Return `features`, its repeats, and the tables that features plugins ask for."""
    others = {member: entry.result["repeats"] for member, entry in found["subsets"].items()}
    features = {
        member: _mean([_numbers(each) for each in (entry.result, *others.get(member, []))])
        for member, entry in found["features"].items()
    }
    parts = list(_distinct_parts(found))
    table, owners = _by_subject(cohort, features), _owners(parts)
    table.insert(1, "group", table["subject"].map(cohort.groups).astype(object))
    tables = {"features": table, "feature_info": _info(plan, cohort, parts)}
    tables |= _of_halves(cohort, found) | _of_refits(cohort, found)
    rows: dict[str, dict[Member, dict[str, Any]]] = defaultdict(dict)
    for choice in plan.features:
        if name := choice.plugin.table:
            if name in tables or not name.isidentifier():
                raise PluginError(f"A features plugin asks for the table {name!r}. Rename it.")
            for member, numbers in features.items():
                own = {
                    key: n
                    for key, n in numbers.items()
                    if key in owners and owners[key][0] == choice.name
                }
                rows[name].setdefault(member, cohort.who(member)).update(own)
    return tables | {name: pd.DataFrame(each.values()) for name, each in rows.items()}


def long_table(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return a row for each feature of each recording, as R, SPSS and JASP take them."""
    design, info, wide = tables["design"], tables["feature_info"], by_subject(tables["features"])
    names = split_columns(wide.columns)
    by_feature = pd.Index(info["feature"]).get_indexer(names["feature"])
    own = [np.flatnonzero(names["recording"] == each) for each in design["recording"]]
    rows, columns = np.repeat(np.arange(len(design)), [*map(len, own)]), np.concatenate(own)
    about = ["family", "band", "measure", *["window"] * bool(info["window"].any()), "feature"]
    long = {name: design[name].to_numpy(object)[rows] for name in LONG_NAMES}
    long |= {name: info[name].to_numpy(object)[by_feature[columns]] for name in about}
    values = wide.to_numpy()[wide.index.get_indexer(design["subject"])[rows], columns]
    return pd.DataFrame(long, dtype=object).assign(value=values)


def summarise_features(plan: Plan, _: Cohort, found: Results, tables: Any) -> dict[str, Any]:
    """Return the count of features, and the columns of each subset that the plugins name."""
    names = split_columns(tables["features"].columns[2:])["feature"]
    owners = _owners(_distinct_parts(found) if any(c.plugin.subsets for c in plan.features) else ())
    subsets = {
        case: [
            column
            for column, name in names.items()
            if owners[name][0] == choice.name and fnmatchcase(owners[name][1], pattern)
        ]
        for choice in plan.features
        for case, pattern in choice.plugin.subsets.items()
    }
    return {"n_features": len(names), "feature_subsets": subsets}


def _names(part: Part) -> list[str]:
    """Return the features' names in the tables: with their window, measure and band, if several."""
    prefixes = (part["where"].get(key) for key in ("window", "measure", "band"))
    return _spelt("".join(f"{each}_" for each in prefixes if each), tuple(part["names"]))


@lru_cache(maxsize=256)
def _spelt(prefix: str, names: tuple[str, ...]) -> list[str]:
    return [spellable(prefix + name) for name in names]


def _numbers(result: Mapping[str, Any]) -> Numbers:
    numbers: dict[str, float] = {}
    for part in json.loads(result["parts"]):
        numbers.update(zip(_names(part), part["values"], strict=True))
    return numbers


def _distinct_parts(found: Results) -> Iterator[Described]:
    """Yield each part whose names no earlier recording had."""
    seen = set()
    for entry in found["features"].values():
        about: list[dict[str, Any]] = []
        for part in json.loads(entry.result["parts"]):
            about = part.get("about", about)
            if (key := (part["plugin"], *_names(part))) not in seen:
                seen.add(key)
                yield part, about


def _owners(parts: Iterable[Described]) -> dict[str, tuple[str, str]]:
    """Return the plugin that gave each feature, and the name that it gave."""
    owners: dict[str, tuple[str, str]] = {}
    for part, _ in parts:
        plugin = part["plugin"]
        for name, given in zip(_names(part), part["names"], strict=True):
            if (first := owners.setdefault(name, (plugin, given))[0]) != plugin:
                raise PluginError(
                    f"The features plugins {first} and {plugin} both give a feature "
                    f"named {name}. Rename one, or choose only one of the two."
                )
    return owners


def _info(plan: Plan, cohort: Cohort, parts: Iterable[Described]) -> pd.DataFrame:
    """Return what each feature is, from its own coordinates and from its plugin."""
    plugins = {choice.name: choice.plugin for choice in plan.features}
    known, pairs = {}, {}
    for part, about in parts:
        plugin, where = plugins[part["plugin"]], part["where"]
        measure = plan.network if "network" in plugin.needs else plan.measure
        used = measure.name if measure and {"network", "connectivity"} & set(plugin.needs) else ""
        shared = {"family": plugin.name, "measure": used} | where
        if where.get("band") == "":
            (shared["band"],) = plan.bands
        if plugin.edges and not all(about) and plugin.name not in pairs:
            pairs[plugin.name] = plugin.edges(cohort.layout.channels)
        for name, given, own in zip(_names(part), part["names"], about, strict=True):
            edge = pairs.get(plugin.name, {}).get(given, ())
            ends = dict(zip(("channel_a", "channel_b", "directed"), edge, strict=False))
            known[name] = {"label": given.replace("_", " ")} | shared | ends | own
    return info_table(known)


def _of_halves(cohort: Cohort, found: Results) -> dict[str, pd.DataFrame]:
    repeats = {member: entry.result["repeats"] for member, entry in found["halves"].items()}
    parts = [
        _by_subject(cohort, {member: _numbers(each[number]) for member, each in repeats.items()})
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
        folds[held_out][member] = _numbers(entry.result)
    parts = [_by_subject(cohort, features) for features in folds.values()]
    for held_out, part in zip(folds, parts, strict=True):
        part.insert(1, "held_out", part["subject"].isin(held_out))
    return {"feature_refits": _stacked("fold", parts)} if parts else {}


def _stacked(name: str, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts, keys=range(len(parts)), names=[name]).copy().reset_index(name)


def _mean(subsets: Sequence[Numbers]) -> Numbers:
    """Average each feature over the subsets of trials in which it is defined."""
    return subsets[0] if len(subsets) == 1 else pd.DataFrame(subsets, dtype=float).mean().to_dict()


def _by_subject(cohort: Cohort, features: Mapping[Member, Numbers]) -> pd.DataFrame:
    """Return `subject` and each feature in each condition, with NaN where a subject lacks one."""
    subjects, every = pd.Index(cohort.subjects, name="subject"), _all_names(features.values())
    blocks, columns = [np.empty((len(subjects), 0))], []
    for condition in cohort.conditions:
        own = {m.subject: numbers for m, numbers in features.items() if m.condition == condition}
        present = _all_names(own.values())
        names = [name for name in every if name in present]
        blocks.append(np.array([[*map(own.get(each, {}).get, names)] for each in subjects], float))
        columns += [column_name(name, condition) for name in names]
    return pd.DataFrame(np.hstack(blocks), subjects, columns).reset_index()


def _all_names(recordings: Iterable[Numbers]) -> Numbers:
    names: dict[str, float] = {}
    for numbers in recordings:
        names.update(numbers)
    return names
