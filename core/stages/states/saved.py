"""Read the shared states of an earlier run, to fit them to new recordings."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from core.errors import SynchrostateError
from core.io.run.folder import Run
from core.plan import Plan
from core.stages.states.found import CHANNEL_DIMS, MODEL, FoundStates
from core.wording import listed

if TYPE_CHECKING:
    import xarray as xr


# These change which frames there are, and not what a frame means.
FREE = (
    "connectivity.step",
    "connectivity.trim",
    "connectivity.trim_edges",
    "connectivity.group_mean",
)
OF_RECORDING = {"network", "spectrum", "cost"}
KEPT = ("finder", "max_state", "min_state", "polarity", "sfreq")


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
    """Return stored states on `channels`, matched by name."""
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
    model, variables = {}, {}
    for key, array in states.data_vars.items():
        if (name := str(key)).startswith(MODEL):
            model[name.removeprefix(MODEL)] = array.values
        elif "time" not in array.dims and name not in OF_RECORDING:
            array = array.transpose("state", ..., missing_dims="ignore")
            for each in (array, *(array[dim] for dim in array.dims if dim in array.coords)):
                if each.name not in ("state", *CHANNEL_DIMS):
                    variables[str(each.name)] = tuple(map(str, each.dims)), each.values
    attrs |= {"scope": "cohort", "saved": True}
    return FoundStates(k=states.sizes["state"], variables=variables, model=model, attrs=attrs)


def _model_order(known: Sequence[str], channels: list[str]) -> dict[str, Any]:
    if lacking := [name for name in known if name not in channels]:
        raise SynchrostateError(
            f"The saved model needs the channels {listed(lacking)}, which these recordings lack. "
            "Find the states again with data.channels set to those that both studies have."
        )
    if list(known) == channels:
        return {}
    return {"model_channels": list(known), "model_places": [channels.index(n) for n in known]}
