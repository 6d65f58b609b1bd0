"""Fill a run folder from the cache."""

import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from core.pipeline.cohort import Cohort
from core.pipeline.inference import Inference
from core.pipeline.measurements import Measurements
from core.pipeline.tasks.trials import GROUP
from core.storage.cache import RECORD, Entry
from core.storage.files import link_tree, write_json
from core.storage.names import group_path, safe_name
from core.storage.tables import write_table

EMPTY_GROUP = {"attributes": {}, "zarr_format": 3, "node_type": "group"}


def export_arrays(folder: Path, cohort: Cohort, found: Measurements) -> None:
    for store, stages in {
        "connectivity": [found.frames],
        "states": [found.states, found.networks],
    }.items():
        for results in stages:
            named = {(m.subject, m.condition): results[m] for m in cohort.used if results}
            _link_groups(folder / f"{store}.zarr", named)
    for by_cell in (found.group_states, found.group_networks):
        _link_groups(folder / "group_states.zarr", by_cell)
    for (group, condition), entry in found.group_networks.items():
        for graph in entry.folder.glob("*.graphml"):
            target = folder / "networks" / safe_name(group) / f"{safe_name(condition)}_{graph.name}"
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(graph, target)


def export_tables(folder: Path, tables: Mapping[str, pd.DataFrame], inference: Inference) -> None:
    (folder / "tables").mkdir()
    for name, table in tables.items():
        write_table(table, folder / "tables" / f"{name}.csv")
    copy_files(inference.made.values(), folder / "tables")


def copy_files(entries: Iterable[Entry], target: Path) -> None:
    """Copy, not link, what users may well edit in place."""
    target.mkdir(exist_ok=True)
    for entry in entries:
        for path in entry.folder.iterdir():
            if path.name != RECORD:
                shutil.copyfile(path, target / path.name)


def _link_groups(store: Path, entries: Mapping[tuple[str, str], Entry]) -> None:
    for names, entry in entries.items():
        target = store / group_path(*names)
        link_tree(entry.folder / GROUP, target)
        for parent in (store, target.parent):
            if not (parent / "zarr.json").exists():
                write_json(parent / "zarr.json", EMPTY_GROUP)
