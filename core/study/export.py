"""Fill a run folder from the cache."""

import shutil
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from core.io.run.arrays import copy_group, measure_group, write_group
from core.io.run.names import distinct_names, group_path, safe_name
from core.io.tables import write_table
from core.model.segments import GROUP
from core.stages.cohort import Cohort, Member
from core.stages.order import STAGES
from core.stages.stage import Results


def export_arrays(folder: Path, cohort: Cohort, found: Results) -> dict[str, str]:
    """Copy every stage's groups and files. Return the names whose folders had to be told apart."""
    names = distinct_names(cohort.subjects, cohort.groups.values(), cohort.conditions)
    if cohort.nodes:
        shutil.copyfile(cohort.nodes, folder / cohort.nodes.name)
    for stage in STAGES:
        for owner, entry in found[stage.name].items():
            pair = (owner.subject, owner.condition) if isinstance(owner, Member) else owner
            pair = pair and tuple(names.get(name, name) for name in pair)
            if stage.store:
                _copy_group(entry.folder / GROUP, folder / f"{stage.store}.zarr", pair)
                for number, name in enumerate(entry.result.get("other_groups", []), 1):
                    store = folder / f"{stage.store}_{safe_name(name)}.zarr"
                    _copy_group(entry.folder / measure_group(number), store, pair)
            renamed = owner if isinstance(owner, Member) else pair
            for name, place in (stage.files(renamed, entry) if stage.files else {}).items():
                (folder / place).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(entry.folder / name, folder / place)
    return names


def export_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    (folder / "tables").mkdir(exist_ok=True)
    for name, table in tables.items():
        write_table(table, folder / "tables" / f"{name}.csv")


def _copy_group(source: Path, store: Path, names: tuple[str, str]) -> None:
    target = store / group_path(*names)
    copy_group(source, target)
    for parent in (store, target.parent):
        if not (parent / "zarr.json").exists():
            write_group(parent, {}, {})
