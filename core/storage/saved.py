"""Read the shared states of an earlier run, to fit them to new recordings."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from core.analysis.states import FoundStates
from core.errors import SynchrostateError
from core.storage.run import Run
from core.transforms.settings import Band

if TYPE_CHECKING:
    import xarray as xr


def check_saved(run: Run, band: Band, connectivity: Mapping[str, Any]) -> None:
    """Refuse states that are not shared, or that describe other frames than the new ones."""
    saved = f"clustering.saved={run.path}"
    if (run.summary["states"] or {}).get("scope") != "cohort":
        raise SynchrostateError(
            f"{saved} has no shared set of states. Make one with clustering.scope=cohort."
        )
    before = {f"band.{edge}": run.config["band"][edge] for edge in ("low", "high")}
    before |= {f"connectivity.{key}": value for key, value in run.config["connectivity"].items()}
    now = {"band.low": band.low, "band.high": band.high}
    now |= {f"connectivity.{key}": value for key, value in connectivity.items()}
    for key, value in before.items():
        if now.get(key, value) != value and key.split(".")[1] not in ("step", "trim", "trim_edges"):
            raise SynchrostateError(
                f"{saved} found its states with {key}={value}, and this run has {now[key]}. "
                "Use the same value."
            )


def as_found(states: "xr.Dataset", channels: Sequence[str]) -> FoundStates:
    """Return stored states on `channels`, matched by name."""
    if missing := [name for name in channels if name not in states.indexes["channel_a"]]:
        raise SynchrostateError(
            f"The saved states lack the channels {', '.join(missing)}. "
            "They fit only recordings whose channels they all have."
        )
    centroid = states["centroid"].sel(channel_a=list(channels), channel_b=list(channels))
    attrs = {
        name: states.attrs[name]
        for name in ("finder", "max_state", "min_state")
        if name in states.attrs
    }
    return FoundStates(
        np.empty(0, np.int32),
        np.ascontiguousarray(centroid.transpose("state", ...), np.float32),
        attrs=attrs | {"scope": "cohort", "saved": True},
    )
