"""Open a finished run folder."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from core.errors import SynchrostateError, suggest
from core.storage.files import read_json
from core.storage.names import group_path

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    import xarray as xr

FORMAT_VERSION = 1


class Tables(Mapping[str, "pd.DataFrame"]):
    """A run's tables by name, each read when it is asked for."""

    def __init__(self, folder: Path) -> None:
        self._paths = {path.stem: path for path in sorted(folder.glob("*.csv"))}
        self._read: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> "pd.DataFrame":
        from core.storage.tables import read_table

        if name not in self._paths:
            raise KeyError(f"This run has no table {name}. {suggest(name, self)}")
        if name not in self._read:
            self._read[name] = read_table(self._paths[name])
        return self._read[name].copy()

    def __contains__(self, name: object) -> bool:
        return name in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    def __repr__(self) -> str:
        return f"Tables({', '.join(self)})"


@dataclass(frozen=True)
class Run:
    """A finished run. Nothing is read until it is asked for; docs/outputs.md lists the contents."""

    path: Path

    @cached_property
    def summary(self) -> dict[str, Any]:
        return read_json(self.path / "summary.json")

    @cached_property
    def provenance(self) -> dict[str, Any]:
        return read_json(self.path / "provenance.json")

    @cached_property
    def config(self) -> dict[str, Any]:
        return yaml.safe_load((self.path / "config.yaml").read_bytes())

    @cached_property
    def tables(self) -> Tables:
        return Tables(self.path / "tables")

    @property
    def figures(self) -> dict[str, Path]:
        """Each figure's PNG file, by name."""
        return {path.stem: path for path in sorted((self.path / "figures").glob("*.png"))}

    @cached_property
    def recordings(self) -> list[tuple[str, str]]:
        """The subject and condition of each recording that was used."""
        used = self.tables["recordings"].query("status == 'ok'")
        return list(zip(used["subject"], used["condition"], strict=True))

    def connectivity(self, subject: str, condition: str) -> "xr.DataArray":
        """Return the frames (channel_a, channel_b, freq, time), as a Dask array."""
        return self._open("connectivity", subject, condition, chunks={})["connectivity"]

    def states(self, subject: str, condition: str) -> "xr.Dataset":
        return self._open("states", subject, condition)

    def group_states(self, group: str, condition: str) -> "xr.Dataset":
        """Return the states of a group's mean frames, and its subjects' mean networks."""
        return self._open("group_states", group, condition)

    def graph(self, subject: str, condition: str, state: int) -> "nx.Graph":
        """Return a state's network, as networkx needs it for `write_graphml` and the like."""
        from core.storage.graphs import as_graph

        states = self.states(subject, condition)
        if "network" not in states or state not in states["state"]:
            raise SynchrostateError(f"{subject}/{condition} has no network for state {state}.")
        return as_graph(states["network"].values[state], states["channel_a"].values.tolist())

    def _open(self, store: str, owner: str, condition: str, chunks: Any = None) -> "xr.Dataset":
        import xarray as xr

        root = self.path / f"{store}.zarr"
        if not root.is_dir():
            raise SynchrostateError(f"{self.path} has no {root.name}: that stage was off.")
        if not (group := root / group_path(owner, condition)).is_dir():
            held = [path.relative_to(root).as_posix() for path in root.glob("*/*") if path.is_dir()]
            wanted = f"{owner}/{condition}"
            raise SynchrostateError(f"{root} has no {wanted}. {suggest(wanted, held)}")
        return xr.open_zarr(group, chunks=chunks, consolidated=False, zarr_format=3)


def open_run(path: str | Path) -> Run:
    """Open a run folder: its summary, tables, figures and lazy arrays."""
    run = Run(Path(path).expanduser().absolute())
    if not isinstance(run.summary, dict) or "format_version" not in run.summary:
        if (run.path / "sweep.csv").is_file():
            raise SynchrostateError(f"{path} is a sweep. Open one of the run folders inside it.")
        raise SynchrostateError(
            f"{path} is not a finished run: it has no readable summary.json. Check the path; "
            "if the run was interrupted, give the same command again."
        )
    if run.summary["format_version"] > FORMAT_VERSION:
        raise SynchrostateError(
            f"{path} is in format {run.summary['format_version']}, and this version reads up to "
            f"{FORMAT_VERSION}. Upgrade Synchrostate."
        )
    return run
