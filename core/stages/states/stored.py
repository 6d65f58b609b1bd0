"""States as labelled variables, for states.zarr and for Python, and as files between jobs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from core.engine.cache import Entry
from core.io.run.arrays import read_array
from core.model.segments import GROUP
from core.model.states import Labels
from core.model.variables import DECLARED, Variable
from core.stages.states.found import MODEL, FoundStates

Arrangement = Literal["frames", "trials", "continuous"]


def states_variables(
    states: FoundStates, channels: Sequence[str], labels: Labels, arrangement: Arrangement
) -> dict[str, Variable]:
    """Lay the frames out as they are, by trial, or in the recording's time with gaps filled."""
    tried = sorted(states.cost)
    variables: dict[str, Any] = {
        "channel_a": (("channel_a",), list(channels)),
        "channel_b": (("channel_b",), list(channels)),
        "state": (("state",), np.arange(states.k)),
        "k": (("k",), np.array(tried, dtype=np.int64)),
        "cost": (("k",), np.array([states.cost[k] for k in tried], dtype=np.float64)),
        **states.variables,
    }
    if any("channel" in dims for dims, _ in states.variables.values()):
        variables["channel"] = ("channel",), list(channels)
    for name, values in states.model.items():
        dims = tuple(f"{MODEL}{name}_{axis}" for axis in range(values.ndim))
        variables[MODEL + name] = dims, values
    arrange = {"frames": _as_they_are, "trials": _by_trial, "continuous": _filled}[arrangement]
    variables |= arrange({"label": states.label, **states.per_frame}, labels)
    return {name: (dims, values, _attrs(name)) for name, (dims, values) in variables.items()}


def read_labels(states: Entry) -> Labels:
    """Return a recording's labels, frame by frame."""
    paths = (states.folder / GROUP / name for name in ("label", "time", "trial", "segment"))
    return Labels.of({path.name: read_array(path) for path in paths if path.is_dir()})


def save_shared(folder: Path, states: FoundStates) -> dict[str, Any]:
    """Write states for the recordings' jobs, and return the rest of what `load_shared` needs."""
    arrays = {
        "per_frame": {"label": states.label, **states.per_frame},
        "variables": {name: values for name, (_, values) in states.variables.items()},
        "model": states.model,
    }
    for kind, named in arrays.items():
        for place, values in enumerate(named.values()):
            np.save(folder / f"{kind}{place}.npy", values)
    return {
        "k": states.k,
        "cost": dict(states.cost),
        "attrs": states.attrs,
        "names": {kind: list(named) for kind, named in arrays.items()},
        "dims": {name: dims for name, (dims, _) in states.variables.items()},
    }


def load_shared(shared: Entry) -> FoundStates:
    result = shared.result

    def arrays(kind: str, mode: Any = None) -> dict[str, NDArray[Any]]:
        names = enumerate(result["names"][kind])
        return {name: np.load(shared.folder / f"{kind}{n}.npy", mode) for n, name in names}

    per_frame = arrays("per_frame", "r")
    return FoundStates(
        k=result["k"],
        label=per_frame.pop("label"),
        cost={int(k): cost for k, cost in result["cost"].items()},
        per_frame=per_frame,
        variables={n: (tuple(result["dims"][n]), v) for n, v in arrays("variables").items()},
        model=arrays("model"),
        attrs=result["attrs"],
    )


def _attrs(name: str) -> dict[str, str]:
    _, meaning, unit = DECLARED.get(name, ((), "", ""))
    return {key: text for key, text in (("long_name", meaning), ("units", unit)) if text}


def _as_they_are(arrays: Mapping[str, NDArray[Any]], labels: Labels) -> dict[str, Any]:
    arrays = {**arrays, "time": labels.time}
    if labels.segment is not None:
        arrays["segment"] = labels.segment
    return {name: (("time", "state")[: values.ndim], values) for name, values in arrays.items()}


def _by_trial(arrays: Mapping[str, NDArray[Any]], labels: Labels) -> dict[str, Any]:
    assert labels.segment is not None
    trials = np.unique(labels.segment)
    shape = len(trials), len(labels.time) // len(trials)
    return {"trial": (("trial",), trials), "time": (("time",), labels.time[: shape[1]])} | {
        name: (("trial", "time", "state")[: each.ndim + 1], each.reshape(shape + each.shape[1:]))
        for name, each in arrays.items()
    }


def _filled(arrays: Mapping[str, NDArray[Any]], labels: Labels) -> dict[str, Any]:
    """Add frames of -1 or NaN wherever the recording has none, so that no plot bridges a gap."""
    assert labels.segment is not None
    time, step = labels.time, labels.step
    if np.isnan(step):
        return _as_they_are(arrays, labels)
    firsts = np.flatnonzero(np.append(True, ~labels.follows))
    gaps = np.diff(time, prepend=0)[firsts] / step
    missing = np.append(np.floor(gaps[0] + 1e-6), np.rint(gaps[1:]) - 1).clip(0).astype(int)
    places = firsts.repeat(missing)
    back = np.concatenate([np.arange(count, 0, -1) for count in missing])

    def fill(values: NDArray[Any]) -> NDArray[Any]:
        values = values.astype(np.int64) if values.dtype.kind == "u" else values
        blank = {"f": np.nan, "i": -1}.get(values.dtype.kind, np.zeros((), values.dtype))
        return np.insert(values, places, blank, axis=0)

    times = np.insert(time, places, time[places] - back * step)
    filled = {name: fill(values) for name, values in arrays.items()}
    return _as_they_are(filled, Labels(filled["label"], times, fill(labels.segment)))
