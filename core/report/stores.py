"""Read a run's arrays quickly, for figures that need a little of every recording."""

import math
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.analysis.dynamics import Dynamics, measure_dynamics
from core.analysis.matching import head_maps
from core.report.head import Floats, Head, find_head
from core.report.view import Member, View
from core.report.wording import capital
from core.storage.files import read_json
from core.storage.names import group_path

PLAIN_BYTES = [{"name": "bytes", "configuration": {"endian": "little"}}]
MANIFOLD = ("position", "frame", "parent", "level", "tree_x", "tree_y", "isomap_x", "isomap_y")


class StoredStates:
    """One group of states.zarr or group_states.zarr."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __contains__(self, name: str) -> bool:
        return (self._path / name).is_dir()

    def __getitem__(self, name: str) -> NDArray[Any]:
        return _read(self._path / name)

    def get(self, name: str) -> NDArray[Any] | None:
        return _read(self._path / name) if name in self else None

    @cached_property
    def k(self) -> int:
        return len(self["state"])

    @property
    def maps(self) -> Floats:
        return head_maps(self["centroid"])

    @property
    def extremes(self) -> dict[str, int]:
        attrs = _attributes(self._path)
        return {extreme: attrs[f"{extreme}_state"] for extreme in ("max", "min")}

    @cached_property
    def dynamics(self) -> Dynamics:
        """Only its shares and probabilities are meant: times are in frames."""
        return measure_dynamics(self["label"], step=1, n_states=self.k)


class Stores(View):
    """A view that also reads arrays."""

    @cached_property
    def head(self) -> Head | None:
        return find_head(self.run.tables["channels"])

    def states(self, member: Member) -> StoredStates:
        return StoredStates(self._place("states", member.subject, member.condition))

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
        return {(g, c): StoredStates(self._place("group_states", g, c)) for g, c in cells}

    @cached_property
    def first(self) -> StoredStates:
        """Any recording's states, for what all have in common."""
        return self.states(self.members[0])

    @property
    def has_manifold(self) -> bool:
        return self.scope is not None and all(name in self.first for name in MANIFOLD)

    @property
    def has_one_frame(self) -> bool:
        frames = self.config["connectivity"]
        return frames["name"] != "none" and frames["window"] == "epoch"

    @property
    def state_word(self) -> str:
        return "section" if self.has_manifold else "state"

    def pooled(self, name: str) -> NDArray[Any]:
        """Return a variable over time for all recordings, as (recording, frame)."""
        return np.stack([self.states(member)[name] for member in self.members])

    def mean_matrix(self, member: Member) -> Floats:
        from core.storage.arrays import read_frames

        frames = read_frames(self._place("connectivity", member.subject, member.condition))
        return np.sum([block.sum(axis=0) for block in frames.blocks()], axis=0) / frames.frames

    @cached_property
    def measure_label(self) -> str:
        subject, _, condition = self.members[0]
        unit = _attributes(self._place("connectivity", subject, condition) / "connectivity")[
            "units"
        ]
        return capital(self.measure) + (f" ({unit})" if unit else "")

    @cached_property
    def frame_edges(self) -> Floats:
        """The times at which frames begin, and the last one ends."""
        times = self.first["time"]
        step = times[1] - times[0] if len(times) > 1 else self.summary["data"]["epoch_seconds"]
        return np.append(times, times[-1] + step) - step / 2

    @cached_property
    def distorted(self) -> list[tuple[float, float]]:
        """The stretches of time whose frames the ends of the epoch distort."""
        from core.transforms.frames import edge_seconds
        from core.transforms.settings import Band, Framing

        framing = Framing(**{key: self.config["connectivity"][key] for key in Framing.model_fields})
        edge = 0 if framing.trim_edges else edge_seconds(Band(**self.config["band"]), framing)
        data, (first, last) = self.summary["data"], self.frame_edges[[0, -1]].tolist()
        ends = [(first, data["tmin"] + edge), (data["tmin"] + data["epoch_seconds"] - edge, last)]
        return [(start, stop) for start, stop in ends if edge and start < stop]

    def _place(self, store: str, owner: str, condition: str) -> Path:
        return self.run.path / f"{store}.zarr" / group_path(owner, condition)


def _attributes(path: Path) -> dict[str, Any]:
    return read_json(path / "zarr.json")["attributes"]


def _read(path: Path) -> NDArray[Any]:
    """Read a one-chunk, uncompressed array as the file that it is; Zarr takes far longer."""
    described = read_json(path / "zarr.json")
    shape = described["shape"]
    if not math.prod(shape):
        return np.empty(shape)
    chunk = path / ("c" + ".0" * len(shape))
    whole = described["chunk_grid"]["configuration"]["chunk_shape"] == shape
    if whole and described["codecs"] == PLAIN_BYTES and chunk.is_file():
        return np.fromfile(chunk, np.dtype(described["data_type"]).newbyteorder("<")).reshape(shape)
    from core.storage.arrays import read_array

    return read_array(path)
