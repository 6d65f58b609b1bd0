"""States once they are found: the checks on what a finder returns, and matching them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pydantic
from numpy.typing import ArrayLike, NDArray

from core.contract.binding import Bound
from core.contract.records.finder import StateFinder, States
from core.errors import SynchrostateError

Arrays = Mapping[str, NDArray[Any]]
Variables = Mapping[str, tuple[tuple[str, ...], NDArray[Any]]]

CHANNEL_DIMS = ("channel", "channel_a", "channel_b")
MODEL = "model_"
LEAST_CHANNELS = 8
RESERVED = {
    *("label", "network", "cost", "mean_frame", "finder_state"),
    *("time", "trial", "segment", "state", "k", *CHANNEL_DIMS),
}


@dataclass(frozen=True, kw_only=True)
class FoundStates:
    """A set of `k` states, with labels for the frames that they were found in or fitted to.

    `variables` do not run over time: `centroid` for frames, `mean_frame` if they were centered,
    `finder_state` for each state's number in the `model`, and the finder's own. `fit` holds the
    numbers that `predict` gave for one recording.
    """

    k: int
    label: NDArray[np.int32] = field(default_factory=lambda: np.empty(0, np.int32))
    cost: Mapping[int, float] = field(default_factory=dict)
    per_frame: Arrays = field(default_factory=dict)
    variables: Variables = field(default_factory=dict)
    model: Arrays = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)
    fit: Mapping[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.variables[name][1]

    def part(self, frames: slice) -> "FoundStates":
        per_frame = {name: values[frames] for name, values in self.per_frame.items()}
        return replace(self, label=self.label[frames], per_frame=per_frame)

    def with_attrs(self, **attrs: Any) -> "FoundStates":
        return replace(self, attrs={**self.attrs, **attrs})

    @property
    def maps(self) -> NDArray[np.float64] | None:
        """Each state's value at each channel, by which states are drawn and matched."""
        if "map" in self.variables:
            return self["map"]
        return head_maps(self["centroid"]) if "centroid" in self.variables else None


def extremes(counts: NDArray[Any]) -> dict[str, int]:
    """Return the states with the most and the fewest frames."""
    least = len(counts) - 1 - int(counts[::-1].argmin())
    return {"max_state": int(counts.argmax()), "min_state": least}


def renumbered(states: FoundStates, order: NDArray[np.integer]) -> FoundStates:
    """Return the states with the one that had the number `order[n]` as number n."""
    numbers = np.full(max(states.k, order.max() + 1) + 1, -1, np.int32)  # the last is for -1
    numbers[order] = np.arange(len(order))
    return replace(
        states,
        k=len(order),
        label=numbers[states.label],
        per_frame={
            name: values[:, order] if values.ndim == 2 else values
            for name, values in states.per_frame.items()
        },
        variables={
            name: (dims, values.take(order, dims.index("state")) if "state" in dims else values)
            for name, (dims, values) in states.variables.items()
        },
    )


def checked(
    states: Any, finder: Bound[StateFinder], frames: int, channels: int, k: int | None = None
) -> FoundStates:
    """Check what a finder returned, or what its `predict` did if the model's `k` is given."""
    if not isinstance(states, States):
        raise finder.fault(f"returned a {type(states).__name__}, not core.States")
    label, predicted = np.asarray(states.label), k is not None
    if frames and (
        label.shape != (frames,) or label.dtype.kind not in "iu" or label.min() < -int(predicted)
    ):
        raise finder.fault(
            f"must label each of {frames} frames with an integer from 0, but returned "
            f"{label.dtype} values of shape {label.shape}"
        )
    per_frame = {name: np.asarray(values) for name, values in states.per_frame.items() if frames}
    label = label.astype(np.int32) if frames else np.empty(0, np.int32)
    widths = [values.shape[1] for values in per_frame.values() if values.ndim == 2]
    k = k or states.n_states or max([int(label.max(initial=-1)) + 1, *widths])
    if not k or label.max(initial=0) >= k:
        raise finder.fault("must give n_states, and label frames from 0 to one less than that")
    for name in {*finder.plugin.provides, *per_frame} if frames else ():
        if np.shape(per_frame.get(name, ())) not in ((frames,), (frames, k)):
            raise finder.fault(
                f"must give one value of {name} for each of {frames} frames, or for each frame "
                f"and each of {k} states"
            )
    for name in (*per_frame, *states.per_state):
        if name in RESERVED or name.startswith(MODEL) or not name.isidentifier():
            raise finder.fault(f"cannot use {name!r} as a name in per_frame or per_state")
    if clash := per_frame.keys() & {"centroid", "map", "spectrum", *states.per_state}:
        raise finder.fault(f"cannot use {min(clash)!r} as a name in per_frame")
    cost, attrs = _plain(states, finder)
    return FoundStates(
        k=k,
        label=label,
        cost=cost,
        per_frame=per_frame,
        variables=_variables(states, finder, {"state": k} | dict.fromkeys(CHANNEL_DIMS, channels)),
        model={} if predicted else _model(states, finder),
        attrs=attrs,
    )


_COST = pydantic.TypeAdapter(dict[int, float])
_ATTRS = pydantic.TypeAdapter(dict[str, pydantic.JsonValue])


def _plain(states: States, finder: Bound[StateFinder]) -> tuple[dict[int, float], dict[str, Any]]:
    attrs = {
        name: getattr(each, "tolist", lambda each=each: each)()
        for name, each in states.attrs.items()
    }
    try:
        return (
            _COST.validate_python(dict(states.cost)),
            _ATTRS.validate_python(attrs),
        )
    except (TypeError, ValueError):
        raise finder.fault("must return cost as {k: number}, and attrs as plain JSON") from None


def _variables(states: States, finder: Bound[StateFinder], sizes: dict[str, int]) -> Variables:
    variables = {}
    for name, given in states.per_state.items():
        if not (isinstance(given, tuple) and len(given) == 2):
            raise finder.fault(f"must give {name} in per_state as (dimensions, values)")
        dims = (given[0],) if isinstance(given[0], str) else tuple(given[0])
        values = np.asarray(given[1])
        if name == "map" and dims != ("state", "channel"):
            raise finder.fault("must give map over (state, channel)")
        if len(dims) != values.ndim or any(
            sizes.setdefault(dim, size) != size
            for dim, size in zip(dims, values.shape, strict=True)
        ):
            raise finder.fault(f"gave {name} the shape {values.shape}, which does not fit {dims}")
        variables[name] = dims, values
    return variables


def _model(states: States, finder: Bound[StateFinder]) -> Arrays:
    if bool(len(states.model)) != bool(finder.plugin.predict):
        raise finder.fault("must both return a model and have a predict, or do neither")
    model = {name: np.asarray(values) for name, values in states.model.items()}
    for name, values in model.items():
        if values.dtype.kind not in "biufc" or not str(name).isidentifier():
            raise finder.fault(f"must make its model of named arrays of numbers, unlike {name!r}")
    return model


def head_maps(centroids: ArrayLike) -> NDArray[np.float64]:
    """Return row means without the diagonal; (state, channel, channel) -> (state, channel)."""
    matrices = np.asarray(centroids, dtype=np.float64)
    if matrices.ndim != 3 or not 2 <= matrices.shape[1] == matrices.shape[2]:
        raise SynchrostateError(
            "Head maps need centroids (state, channel, channel) of 2 or more channels, "
            f"not an array of shape {matrices.shape}."
        )
    return matrices.mean(axis=2, where=~np.eye(matrices.shape[1], dtype=bool))


def match_states(
    maps: ArrayLike, reference_maps: ArrayLike, *, polarity: bool = True
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Pair (state, channel) maps one to one with reference maps, for the most total correlation.

    Parameters
    ----------
    maps, reference_maps : array
        Over the same channels.
    polarity : bool
        If false, a map and its negative are the same.

    Returns
    -------
    partner, r : ndarray
        Each state's reference state and Pearson's r; -1 and NaN if it is left over, flat or NaN.
    """
    from scipy.optimize import linear_sum_assignment

    ours, theirs = np.asarray(maps, np.float64), np.asarray(reference_maps, np.float64)
    if ours.ndim != 2 or theirs.ndim != 2 or ours.shape[1] != theirs.shape[1]:
        raise SynchrostateError(
            f"Head maps of shapes {ours.shape} and {theirs.shape} cannot be matched. "
            "Both must be (state, channel), over the same channels."
        )
    states, unit_maps = _standardised(ours)
    references, unit_references = _standardised(theirs)
    similarity = np.clip(unit_maps @ unit_references.T, -1, 1)
    similarity = similarity if polarity else np.abs(similarity)
    rows, columns = linear_sum_assignment(similarity, maximize=True)
    partner, correlation = np.full(len(ours), -1), np.full(len(ours), np.nan)
    partner[states[rows]] = references[columns]
    correlation[states[rows]] = similarity[rows, columns]
    return partner, correlation


def read_maps(
    path: Path, channels: Sequence[str]
) -> tuple[list[str], list[int], NDArray[np.float64]]:
    """Read a user's table of maps, with a row for each channel or with a column for each.

    Parameters
    ----------
    path : Path
        A text or Excel table. Channels that the study lacks are ignored.
    channels : sequence of str
        The study's channels, of which it must have 8, or all.

    Returns
    -------
    names : list of str
        The maps' names in the table, or else A, B and so on.
    places : list of int
        Where its channels are among the study's.
    maps : ndarray
        Their values as (map, channel).
    """
    from core.io.channels.names import canonical_name
    from core.io.tables import plain_numbers, read_rows

    ours = {canonical_name(name).casefold(): at for at, name in enumerate(channels)}

    def by_place(rows: list[list[str]]) -> dict[int, list[str]]:
        named = {canonical_name(row[0]).casefold(): row for row in rows if len(row) > 1}
        return {ours[name]: row for name, row in named.items() if name in ours}

    rows = read_rows(path)
    rows = max(rows, list(map(list, zip(*rows, strict=True))), key=lambda each: len(by_place(each)))
    if len(known := by_place(rows)) < (least := min(LEAST_CHANNELS, len(channels))):
        raise SynchrostateError(
            f"{path.name} has maps for {len(known)} of the study's channels, and needs {least}. "
            "Give it the channels' names in the first column, and a column for each map."
        )
    try:
        maps = np.array([plain_numbers(row[1:], path.name) for row in known.values()]).T
    except ValueError as error:
        raise SynchrostateError(f"{error}. Give each map a value at each channel.") from None
    if not (np.ptp(maps, axis=1) > 0).all():
        raise SynchrostateError(f"A map in {path.name} is flat or has gaps. Mend or remove it.")
    # A first row of decimals is a channel that the study lacks, and no header.
    unnamed = rows[0] in known.values() or all(re.search(r"\d[.,]\d", c) for c in rows[0][1:])
    names = [(not unnamed and name) or chr(ord("A") + n) for n, name in enumerate(rows[0][1:])]
    return names, list(known), maps


def _standardised(maps: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return the states whose maps have a pattern, and those maps at zero mean and unit length."""
    finite = np.flatnonzero(np.isfinite(maps).all(axis=1))
    usable = finite[np.ptp(maps[finite], axis=1) > 1e-12 * np.abs(maps[finite]).max(axis=1)]
    centred = maps[usable] - maps[usable].mean(axis=1, keepdims=True)
    return usable, centred / np.linalg.norm(centred, axis=1, keepdims=True)
