"""Read a run's arrays quickly, for figures that need a little of every recording."""

from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.contract.records.finder import StateFinder
from core.contract.records.measure import Measure
from core.errors import SynchrostateError, suggest
from core.files import read_json
from core.io.run.arrays import read_array, read_frames
from core.io.run.folder import Run
from core.io.run.names import safe_name
from core.model.states import Labels, by_frame
from core.report.head import Floats
from core.report.used import label_of
from core.report.view import Member, View
from core.stages.states.dynamics import Dynamics, measure_dynamics
from core.stages.states.found import head_maps, match_states
from core.wording import number

# A figure of long recordings shows about this many visits of each.
VISITS_SHOWN = 150


class Visits(NamedTuple):
    """Each visit's state, and the seconds at which it starts and stops."""

    state: NDArray[np.integer]
    start: Floats
    stop: Floats


class StoredStates:
    """One group of states.zarr or group_states.zarr."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __contains__(self, name: str) -> bool:
        return (self._path / name).is_dir()

    def __getitem__(self, name: str) -> NDArray[Any]:
        return read_array(self._path / name)

    @cached_property
    def k(self) -> int:
        return len(self["state"])

    @property
    def maps(self) -> Floats:
        if "map" in self:
            return self["map"]
        if "centroid" in self:
            return head_maps(self["centroid"])
        return np.full((self.k, len(self["channel_a"])), np.nan)

    def partners(self, reference: "StoredStates") -> NDArray[np.int64]:
        """Return the reference's state that each of these is matched to, or -1."""
        return match_states(self.maps, reference.maps)[0]

    @property
    def attrs(self) -> dict[str, Any]:
        return read_json(self._path / "zarr.json")["attributes"]

    @cached_property
    def dynamics(self) -> Dynamics:
        labels = self.labels
        return measure_dynamics(
            labels.label, step=labels.step, n_states=self.k, segment=labels.segment
        )

    @cached_property
    def labels(self) -> Labels:
        return Labels.of(self)

    def visits(self, lone_frame: float = 1) -> Visits:
        """Single trials are laid end to end. A frame with no neighbour lasts `lone_frame` s."""
        labels = self.labels
        step = lone_frame if np.isnan(labels.step) else labels.step
        time = (np.arange(len(labels.time)) + 0.5) * step if "trial" in self else labels.time
        state, first, frames = labels.visits()
        return Visits(state, time[first] - step / 2, time[first + frames - 1] + step / 2)


class StatesView(View):
    """A view that also reads a run's states, quickly enough to show every recording's.

    Parameters
    ----------
    run : Run
        The run.
    subject, condition : str, optional
        The recording that a figure of just one shows.

    Examples
    --------
    >>> view = StatesView(run)
    >>> view.states(view.example).dynamics.transitions
    """

    def __init__(self, run: Run, subject: str | None = None, condition: str | None = None) -> None:
        super().__init__(run)
        self._wanted = {"subject": subject, "condition": condition}

    @property
    def scope(self) -> str | None:
        """Whose states they are: a "recording", "group" or "cohort". None if there are none."""
        return self.summary["states"]["scope"] if self.summary["states"] else None

    @cached_property
    def example(self) -> Member:
        """The recording that was asked for, or else the most typical one."""
        members = self.members
        for field, name in self._wanted.items():
            known = {getattr(member, field) for member in members}
            if name is not None and str(name) not in known:
                raise SynchrostateError(
                    f"No recording that was used has the {field} {name}. "
                    f"{suggest(str(name), known)}"
                )
            members = [
                each for each in members if name is None or getattr(each, field) == str(name)
            ]
        typical = self.run.tables["state_details"]["reference"][0]
        return max(members, key=lambda each: f"{each.subject}/{each.condition}" == typical)

    @property
    def example_name(self) -> str:
        """The subject, group and condition of that recording, in words."""
        subject, group, condition = self.example
        within = f" ({self.group_name(group)})" if group else ""
        return f"{subject}{within}, {self.condition_name(condition)}"

    def states(self, member: Member) -> StoredStates:
        """Return one recording's states, whose arrays are read by name."""
        return StoredStates(self.run.group_folder("states", member.subject, member.condition))

    @cached_property
    def group_states(self) -> dict[tuple[str, str], StoredStates]:
        """The states of each group's mean in each condition, where the run found them."""
        if "group_states" not in self.run.tables:
            return {}
        cells = self.table("group_states")[["group", "condition"]].to_numpy().tolist()
        order = {group: place for place, group in enumerate(self.groups)}
        cells.sort(
            key=lambda cell: (order.get(cell[0], len(order)), self.conditions.index(cell[1]))
        )
        return {(g, c): StoredStates(self.run.group_folder("group_states", g, c)) for g, c in cells}

    @cached_property
    def first(self) -> StoredStates:
        """Any recording's states, for what all have in common."""
        return self.states(self.members[0])

    @cached_property
    def finder(self) -> StateFinder | None:
        """The finder's record, unless it is no longer installed."""
        return self.run.registry.all(StateFinder).get(self.summary["states"]["finder"])

    @property
    def time_kind(self) -> str:
        """What the states run over: a "mean" of trials, single "trials", or "continuous" EEG."""
        return self.summary["states"].get("time", "mean")

    def window(self, found: StoredStates) -> tuple[float, float]:
        """Return the times that a course of states shows: all, or as many as can be made out."""
        if self.time_kind == "mean":
            first, last = self.frame_edges[[0, -1]]
            return first, last
        visits = self.visits(found)
        whole = len(visits.state) <= 2 * VISITS_SHOWN
        return visits.start[0], visits.stop[-1 if whole else VISITS_SHOWN]

    def time_label(self, shown: float, whole: float) -> str:
        """Return the label of an axis that shows so many seconds of the `whole`."""
        label = "Time (s), trials end to end" if self.time_kind == "trials" else "Time (s)"
        part = f": only the first {number(shown)} s of {number(whole)} s"
        return label + part * bool(shown < 0.995 * whole)

    def visits(self, found: StoredStates) -> Visits:
        """Return the visits of a recording or a group to its states."""
        return found.visits(self.summary["data"]["epoch_seconds"] or 1)

    @property
    def network(self) -> str:
        """The measure of the states' networks, in words."""
        return label_of(self.run, Measure, self.config["network"]["name"])

    @cached_property
    def map_words(self) -> tuple[str, str]:
        """What a state's map shows: for a colour bar, and for a caption."""
        if "centroid" not in self.first:
            known = self.finder.maps if self.finder else {}
            unit = self.first.attrs.get("map_unit", "")
            return known.get(unit, ("Map", "its pattern over the channels"))
        label, meaning = self.measure_label, f"each channel's mean {self.measure} to all others"
        if "mean_frame" in self.first:
            return f"{label}, centred", f"{meaning}, less its mean over time"
        return label, meaning

    @property
    def has_one_frame(self) -> bool:
        """Whether connectivity was measured over the whole epoch."""
        frames = self.config["connectivity"]
        return frames["name"] != "none" and frames["window"] == "epoch"

    @property
    def state_word(self) -> str:
        """What the finder calls one of its states."""
        return self.finder.state_word if self.finder else "state"

    def pooled(self, name: str) -> NDArray[Any]:
        """Return a variable over time for all recordings' frames, in turn."""
        return np.concatenate([by_frame(self.states(member), name) for member in self.members])

    def transitions_in(self, places: list[int]) -> Floats:
        """Return the transitions of shared states over some of the `members` together."""
        counts = np.zeros((self.first.k,) * 2)
        for place in places:
            labels = self.states(self.members[place]).labels
            before, after = labels.label[:-1], labels.label[1:]
            seen = labels.follows & (before >= 0) & (after >= 0)
            np.add.at(counts, (before[seen], after[seen]), 1)
        departures = counts.sum(axis=1, keepdims=True)
        return counts / np.where(departures, departures, np.nan)

    def mean_matrices(self, member: Member, measure: str) -> Floats:
        """Return a recording's connectivity as (band, channel, channel), averaged over time."""
        store = "connectivity" + f"_{safe_name(measure)}" * (measure != self.measures[0])
        folder = self.run.group_folder(store, member.subject, member.condition)
        if len(self.bands) == 1:
            frames = read_frames(folder)
            return frames.mean()[None]
        means, bands = read_array(folder / "connectivity").mean(axis=3), read_array(folder / "band")
        return np.array([means[..., bands == band].mean(axis=2) for band in self.bands])

    @cached_property
    def frame_edges(self) -> Floats:
        """The times at which frames begin, and the last one ends."""
        times = self.first["time"]
        step = times[1] - times[0] if len(times) > 1 else self.summary["data"]["epoch_seconds"]
        return np.append(times, times[-1] + step) - step / 2

    @cached_property
    def distorted(self) -> list[tuple[float, float]]:
        """The stretches of time whose frames the ends of the epoch distort."""
        from core.transforms.applying import distorted_seconds

        if self.time_kind != "mean":
            return []
        edge = distorted_seconds(self.config, self.run.registry)
        data, (first, last) = self.summary["data"], self.frame_edges[[0, -1]].tolist()
        ends = [(first, data["tmin"] + edge), (data["tmin"] + data["epoch_seconds"] - edge, last)]
        return [(start, stop) for start, stop in ends if edge and start < stop]
