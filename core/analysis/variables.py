"""The labelled variables of connectivity and states, declared once for files and for Python."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core.analysis.states import FoundStates
from core.contract.binding import Bound
from core.contract.records import Measure
from core.transforms.settings import Band, Framing

Variable = tuple[tuple[str, ...], ArrayLike, Mapping[str, Any]]

CONNECTIVITY_DIMS = ("channel_a", "channel_b", "freq", "time")
STATE_MATRIX_DIMS = ("state", "channel_a", "channel_b")


def connectivity_coords(
    channels: Sequence[str], freqs: NDArray[Any], times: ArrayLike, keep: str
) -> dict[str, Variable]:
    kept = freqs if keep == "each" else [np.mean(freqs)]
    return _shared_coords(channels, times) | {"freq": (("freq",), kept, {"units": "Hz"})}


def connectivity_attrs(measure: Bound[Measure], band: Band, framing: Framing) -> dict[str, Any]:
    return {
        "measure": measure.plugin.name,
        "units": measure.plugin.unit,
        "band": [band.low, band.high],
        "transform": framing.transform,
        "window": framing.window,
    }


def states_variables(
    states: FoundStates, channels: Sequence[str], times: ArrayLike
) -> dict[str, Variable]:
    tried = sorted(states.cost)
    return _shared_coords(channels, times) | {
        "state": (("state",), np.arange(len(states.centroid)), {}),
        "k": (("k",), np.array(tried, dtype=np.int64), {}),
        "label": (("time",), states.label, {}),
        "centroid": (STATE_MATRIX_DIMS, states.centroid, {}),
        "cost": (("k",), np.array([states.cost[k] for k in tried], dtype=np.float64), {}),
        **{name: (("time",), values, {}) for name, values in states.per_frame.items()},
    }


def _shared_coords(channels: Sequence[str], times: ArrayLike) -> dict[str, Variable]:
    return {
        "channel_a": (("channel_a",), list(channels), {}),
        "channel_b": (("channel_b",), list(channels), {}),
        "time": (("time",), times, {"units": "s"}),
    }
