"""Open a finished run folder."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from core.errors import SynchrostateError, suggest
from core.files import read_json
from core.io.run.migrations import earlier_features, migrated
from core.io.run.names import group_path, safe_name
from core.model.features import by_subject, info_table, labelled, split_columns
from core.wording import called

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    import xarray as xr

    from core.contract.registry import Registry

FORMAT_VERSION = 2
STACKED = ("connectivity", "states")


class Tables(Mapping[str, "pd.DataFrame"]):
    """A run's tables by name, each read when it is asked for."""

    def __init__(self, folder: Path) -> None:
        self._paths = {path.stem: path for path in sorted(folder.glob("*.csv"))}
        self._read: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> "pd.DataFrame":
        from core.io.tables import read_table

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
    """A finished run. Nothing is read until it is asked for. In a notebook it shows its answer.

    Attributes
    ----------
    path : Path
        The run folder.

    Examples
    --------
    >>> run = core.open_run("runs/first")
    >>> run.summary["verdicts"]["groups"]
    >>> run.tables["statistics"].nsmallest(5, "p")
    """

    path: Path

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json: the verdicts, each analysis's results and the warnings."""
        return migrated(read_json(self.path / "summary.json"))

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """The command, the versions, the plugins and the checksum of every input file."""
        return read_json(self.path / "provenance.json")

    @cached_property
    def config(self) -> dict[str, Any]:
        """The resolved settings."""
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        return yaml.load((self.path / "config.yaml").read_bytes(), loader)

    @property
    def registry(self) -> "Registry":
        """The installed plugins, and those files of the run's own that are still there."""
        from core.contract.registry import load_registry

        return load_registry(file for file in self.config["plugins"] if Path(file).is_file())

    @cached_property
    def tables(self) -> Tables:
        """The tables by name, as pandas DataFrames."""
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

    @cached_property
    def design(self) -> "pd.DataFrame":
        """A row for each recording that was used, as in tables/design.csv."""
        from core.model.design import design_table

        return self.tables["design"] if "design" in self.tables else design_table(self.tables)

    @cached_property
    def features(self) -> "xr.DataArray":
        """The features as (recording, feature), in the order of `design`.

        A recording has the coordinates `subject`, `group`, `condition` and `session`, and a feature
        has the columns of tables/feature_info.csv, such as `family`, `band` and `label`.
        """
        if "features" not in self.tables:
            raise SynchrostateError("This run has no features. Choose some with features=[...].")
        return labelled(
            by_subject(self.tables["features"]),
            self.design,
            self._feature_info.drop(columns="words"),
        )

    def describe(self, features: Iterable[str]) -> "pd.DataFrame":
        """Say what some features are.

        Parameters
        ----------
        features : iterable of str
            Names as any of the run's tables has them, with or without a condition.

        Returns
        -------
        DataFrame
            A row for each distinct name: the bare `feature`, the `recording` of the design that
            the name refers to, the columns of tables/feature_info.csv, and all of it in `words`.
            What is unknown is "".
        """
        import pandas as pd

        names, info = split_columns(features), self._feature_info
        if len(others := names["feature"][~names["feature"].isin(info.index)]):
            unknown = info_table({name: {} for name in others}).set_index("feature")
            info = pd.concat([info, unknown.assign(words=unknown["label"])])
        described = names.join(info, on="feature")
        described["words"] += self._suffixes(self.design["recording"], described["recording"])
        return described

    def word_for(self, coordinate: str, name: str) -> str:
        """Return what a sentence calls a band, a measure, a group or the like.

        Parameters
        ----------
        coordinate : str
            A column of the design, or a coordinate of the features.
        name : str
            One of its values.

        Returns
        -------
        str
            A measure's label, "group 1" for a bare number, and otherwise the name.
        """
        from core.contract.records.measure import Measure

        if coordinate == "measure" and (measure := self.registry.all(Measure).get(name)):
            return measure.label or name
        if coordinate == "band" and name.endswith("_wide"):
            return f"wide {name.removesuffix('_wide')}"
        return called("condition" if coordinate == "recording" else coordinate, str(name))

    @cached_property
    def _feature_info(self) -> "pd.DataFrame":
        if (stored := self.tables.get("feature_info")) is None:
            stored = info_table(earlier_features(self.tables, self._edges()))
        info = stored.astype(object).fillna("").astype(str).astype(object)
        info["directed"], info["words"] = stored["directed"], info["label"]
        for column in ("band", "measure", "window"):
            info["words"] += self._suffixes(info[column], info[column])
        return info.set_axis(info.pop("feature"))

    def _suffixes(self, known: "pd.Series", values: "pd.Series") -> list[str]:
        """Return what to add to labels for a coordinate: nothing, if the run has only one value."""
        names = set(known.unique()) - {""}
        said = {name: f", {self.word_for(known.name, name)}" for name in names if len(names) > 1}
        return [said.get(name, "") for name in values.tolist()]

    def _edges(self) -> dict[str, Any]:
        from core.contract.records.features import Features

        known, channels = self.registry.all(Features), list(self.tables["channels"]["channel"])
        listers = [known[name].edges for name in self.config["features"] if name in known]
        return {name: edge for each in listers if each for name, edge in each(channels).items()}

    def connectivity(
        self, subject: str, condition: str, measure: str | None = None
    ) -> "xr.DataArray":
        """Return one recording's connectivity frames.

        Parameters
        ----------
        subject, condition : str
            One of the pairs in `recordings`.
        measure : str, optional
            One of the run's measures. By default, the first.

        Returns
        -------
        xarray.DataArray
            Over (channel_a, channel_b, freq, time). It is a Dask array, read on demand. With
            several bands, the coordinate `band` says which one a frequency belongs to.
        """
        stores = self._measure_stores
        if measure and measure not in stores:
            raise SynchrostateError(f"The run has no measure {measure}. {suggest(measure, stores)}")
        return self._open(
            stores[measure] if measure else "connectivity", subject, condition, chunks={}
        )["connectivity"]

    @property
    def _measure_stores(self) -> dict[str, str]:
        section = self.config["connectivity"]
        others = {name: f"connectivity_{safe_name(name)}" for name in section.get("others", ())}
        return {section["name"]: "connectivity"} | others

    def maps(self, subject: str, condition: str) -> "xr.Dataset":
        """Return one recording's maps over frequency and time.

        Parameters
        ----------
        subject, condition : str
            One of the pairs in `recordings`.

        Returns
        -------
        xarray.Dataset
            `connectivity` for each `pair` of regions, and `power` and `itc` for each `region`.
        """
        from core.io.run.arrays import open_group

        group = self.group_folder("maps", subject, condition)
        return open_group(group) if group.is_dir() else self._open("maps", subject, condition)

    def states(self, subject: str, condition: str) -> "xr.Dataset":
        """Return one recording's states.

        Parameters
        ----------
        subject, condition : str
            One of the pairs in `recordings`.

        Returns
        -------
        xarray.Dataset
            Each frame's `label`, and each state's `centroid` and `network`.
        """
        return self._open("states", subject, condition)

    def group_states(self, group: str, condition: str) -> "xr.Dataset":
        """Return the states of a group's mean frames, and its subjects' mean networks.

        Parameters
        ----------
        group, condition : str
            The group, and one of its conditions.

        Returns
        -------
        xarray.Dataset
            As from `states`.
        """
        return self._open("group_states", group, condition)

    def graph(self, subject: str, condition: str, state: int) -> "nx.Graph":
        """Return a state's network as a graph.

        Parameters
        ----------
        subject, condition : str
            One of the pairs in `recordings`.
        state : int
            The state, numbered from 0.

        Returns
        -------
        networkx.Graph
            With a node for each channel, and a `weight` on each edge.
        """
        from core.io.run.datasets import as_graph

        states = self.states(subject, condition)
        if "network" not in states or state not in states["state"]:
            raise SynchrostateError(f"{subject}/{condition} has no network for state {state}.")
        return as_graph(states["network"].values[state], states["channel_a"].values.tolist())

    def dataset(self, store: str) -> "xr.Dataset":
        """Return all recordings as one lazy dataset.

        Parameters
        ----------
        store : {"connectivity", "states"}
            Which arrays to return. A measure after the first has "connectivity_<measure>".

        Returns
        -------
        xarray.Dataset
            The store's variables, with `subject` and `condition` in front and each subject's
            `group` as a coordinate. Where a recording is absent or shorter, or has fewer states,
            values are NaN and labels are -1.

        Examples
        --------
        >>> frames = run.dataset("connectivity")["connectivity"]
        >>> frames.mean("time").groupby("group").mean().compute()
        """
        from core.io.run.datasets import stack_recordings

        if store not in (known := {*STACKED, *self._measure_stores.values()}):
            raise SynchrostateError(f"There is no dataset {store}. {suggest(store, known)}")
        parts = {each: self._open(store, *each, chunks={}) for each in self.recordings}
        groups = self.tables["recordings"].groupby("subject")["group"].first()
        stacked = stack_recordings(parts)
        names = groups.astype(object).fillna("")[stacked["subject"].values].tolist()
        return stacked.assign_coords(group=("subject", names))

    def _repr_html_(self) -> str:
        from core.io.run.answer import answer_html

        return answer_html(self.summary)

    def group_folder(self, store: str, owner: str, condition: str) -> Path:
        """Return where one recording's arrays are, to open them with Zarr or xarray yourself.

        Parameters
        ----------
        store : {"connectivity", "states", "group_states"}
            Which arrays.
        owner, condition : str
            The subject, or for "group_states" the group, and the condition.

        Returns
        -------
        Path
            The folder of the Zarr group. Characters that a file system forbids are encoded in it.
        """
        renamed = self.summary.get("folders", {})
        names = (renamed.get(name, name) for name in (owner, condition))
        return self.path / f"{store}.zarr" / group_path(*names)

    def _open(self, store: str, owner: str, condition: str, chunks: Any = None) -> "xr.Dataset":
        import xarray as xr

        root = self.path / f"{store}.zarr"
        if not root.is_dir():
            raise SynchrostateError(f"{self.path} has no {root.name}: that stage was off.")
        if not (group := self.group_folder(store, owner, condition)).is_dir():
            held = [path.relative_to(root).as_posix() for path in root.glob("*/*") if path.is_dir()]
            wanted = f"{owner}/{condition}"
            raise SynchrostateError(f"{root} has no {wanted}. {suggest(wanted, held)}")
        return xr.open_zarr(group, chunks=chunks, consolidated=False, zarr_format=3)


def run_in_memory(path: Path, **parts: Any) -> Run:
    """Return a run that holds some of its parts, such as `summary` or `tables`, in memory."""
    run = Run(path)
    vars(run).update(parts)
    return run


def open_run(path: str | Path) -> Run:
    """Open a run folder, of this version of Synchrostate or an earlier one.

    Parameters
    ----------
    path : str or Path
        The folder, as it was given with `out=`.

    Returns
    -------
    Run
        Its summary, tables, figures and lazy arrays.

    Examples
    --------
    >>> core.open_run("runs/first").tables["features"]
    """
    run = Run(Path(path).expanduser().absolute())
    if not isinstance(run.summary, dict) or "format_version" not in run.summary:
        if (run.path / "sweep.csv").is_file():
            raise SynchrostateError(f"{path} is a sweep. Use open_sweep, or open a run inside it.")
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
