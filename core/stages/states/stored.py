"""States as labelled variables: in states.zarr, in Python, between jobs, and saved for later."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from core.engine.cache import Entry
from core.errors import SynchrostateError
from core.io.run.arrays import arrays_in, read_array, write_group
from core.io.run.folder import Run
from core.model.segments import GROUP
from core.model.states import Labels
from core.model.variables import DECLARED, Variable
from core.plan import Plan
from core.stages.states.found import CHANNEL_DIMS, MODEL, FoundStates
from core.wording import listed

if TYPE_CHECKING:
    import xarray as xr

Arrangement = Literal["frames", "trials", "continuous"]
# These change which frames there are, and not what a frame means.
FREE = (
    "connectivity.step",
    "connectivity.trim",
    "connectivity.trim_edges",
    "connectivity.group_mean",
)
OF_RECORDING = {"network", "spectrum", "cost"}
KEPT = ("finder", "max_state", "min_state", "polarity", "sfreq", "letters", "map_unit")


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
    group = states.folder / GROUP
    names = {"label", "time", "trial", "segment"} & {*arrays_in(group)}
    return Labels.of({name: read_array(group / name) for name in names})


def write_shared(folder: Path, states: FoundStates, channels: Sequence[str]) -> None:
    """Write states for the recordings' jobs, with the labels of all pooled frames in turn."""
    pooled = Labels(states.label, np.arange(len(states.label), dtype=float))
    write_group(folder / GROUP, states_variables(states, channels, pooled, "frames"), states.attrs)


def read_states(stored: "xr.Dataset") -> FoundStates:
    """Undo `states_variables`, for frames that lie as they are or have been dropped."""
    model, per_frame, variables = {}, {}, {}
    for key, array in stored.variables.items():
        if (name := str(key)).startswith(MODEL):
            model[name.removeprefix(MODEL)] = array.values
        elif "time" in array.dims and name != "time":
            per_frame[name] = array.values
        elif name not in ("time", "state", "k", "cost", *CHANNEL_DIMS):
            variables[name] = tuple(map(str, array.dims)), array.values
    return FoundStates(
        k=stored.sizes["state"],
        label=per_frame.pop("label", np.empty(0, np.int32)),
        cost=stored["cost"].to_series().to_dict() if "cost" in stored else {},
        per_frame=per_frame,
        variables=variables,
        model=model,
        attrs=stored.attrs,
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


def check_saved(run: Run, plan: Plan) -> None:
    """Refuse states that are not shared, or that describe other data than the new."""
    assert plan.finder
    saved, settings = f"clustering.saved={run.path}", plan.settings
    if (run.summary["states"] or {}).get("scope") != "cohort":
        raise SynchrostateError(
            f"{saved} has no shared set of states. Make one with clustering.scope=cohort."
        )
    states, name = run.states(*run.recordings[0]), run.summary["states"]["finder"]
    if name != plan.finder.name and (has_model(states) or plan.finder.plugin.predict):
        raise SynchrostateError(
            f"{saved} holds the states of {name}, which {plan.finder.name} cannot fit. "
            f"Set clustering={name}."
        )
    if settings.clustering.center not in (None, was := "mean_frame" in states):
        raise SynchrostateError(
            f"{saved} found its states with clustering.center={str(was).lower()}. "
            "Leave clustering.center out, and the new recordings are treated alike."
        )
    now: dict[str, Any] = {"band": {"low": settings.band.low, "high": settings.band.high}}
    if plan.finder.plugin.reads == "signals":
        now["preprocess"] = settings.preprocess.model_dump(mode="json", include={"reference"})
    else:
        now["connectivity"] = settings.connectivity.model_dump()
    for section, values in now.items():
        # A run that does not say how it treated trials averaged them.
        for key, value in ({"trials": "mean"} | run.config[section]).items():
            if values.get(key, value) != value and f"{section}.{key}" not in FREE:
                raise SynchrostateError(
                    f"{saved} found its states with {section}.{key}={value}, and this run has "
                    f"{values[key]}. Use the same value."
                )


def has_model(states: "xr.Dataset") -> bool:
    return any(str(name).startswith(MODEL) for name in states)


def as_found(states: "xr.Dataset", channels: Sequence[str], sfreq: float = 0) -> FoundStates:
    """Return saved states on `channels`, matched by name."""
    theirs, names = states["channel_a"].values.tolist(), list(channels)
    if missing := [name for name in names if name not in theirs]:
        raise SynchrostateError(
            f"The saved states lack the channels {', '.join(missing)}. They fit only recordings "
            "whose channels they all have. Leave those out with data.channels."
        )
    attrs = {name: states.attrs[name] for name in KEPT if name in states.attrs}
    if has_model(states):
        attrs |= _model_order(states.attrs.get("model_channels", theirs), names)
    if sfreq and not np.isclose(attrs.get("sfreq", sfreq), sfreq):
        raise SynchrostateError(
            f"The saved states were found at {attrs['sfreq']:g} Hz, and these recordings are at "
            f"{sfreq:g} Hz. Resample the recordings to {attrs['sfreq']:g} Hz and save them again, "
            "or find new states without clustering.saved."
        )
    states = states.sel({dim: names for dim in CHANNEL_DIMS if dim in states.dims})
    own = [name for name, each in states.items() if "time" in each.dims or name in OF_RECORDING]
    shared = states[["state", *(name for name in states if name not in own)]]
    found = read_states(shared.transpose("state", ...))
    return replace(found, attrs=attrs | {"scope": "cohort", "saved": True})


def _model_order(known: Sequence[str], channels: list[str]) -> dict[str, Any]:
    if lacking := [name for name in known if name not in channels]:
        raise SynchrostateError(
            f"The saved model needs the channels {listed(lacking)}, which these recordings lack. "
            "Find the states again with data.channels set to those that both studies have."
        )
    if list(known) == channels:
        return {}
    return {"model_channels": list(known), "model_places": [channels.index(n) for n in known]}
