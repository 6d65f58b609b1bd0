"""States, from connectivity frames."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from core.analysis.states import FrameSource, check_size, discover_states
from core.analysis.variables import states_variables
from core.config.defaults import bind_with_defaults
from core.contract.records import StateFinder
from core.errors import SynchrostateError
from core.storage.saved import as_found

FRAME_DIMS = ("time", "channel_a", "channel_b")
BLOCK_BYTES = 64_000_000
GAP_STEPS = 1.5


def find_states(
    frames: xr.DataArray,
    finder: str | StateFinder = "kmeans_elbow",
    *,
    seed: int = 0,
    saved: xr.Dataset | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """Sort the band-mean frames of `compute_connectivity` into states, numbered from 0.

    Return `label` (time), `centroid` (state, channel_a, channel_b), `cost` (k), and whatever else
    the finder gives for each frame. With `saved`, an earlier result, no states are sought: each
    frame joins the nearest of those.
    """
    bound = bind_with_defaults(StateFinder, finder, parameters)
    _check(frames)
    channels, times = frames["channel_a"].values.tolist(), frames["time"].values
    if saved is not None:
        states = as_found(saved, channels).fitted_to(_source(frames))
        return xr.Dataset(states_variables(states, channels, times), attrs=states.attrs)
    check_size(bound, len(times), len(channels))
    sources = [_source(frames.isel(time=stretch)) for stretch in _unbroken(times)]
    states = discover_states(sources, bound, seed)
    attrs = {**states.attrs, "finder": bound.plugin.name, "scope": "recording"}
    return xr.Dataset(states_variables(states, channels, times), attrs=attrs)


def _check(frames: Any) -> None:
    dims = set(frames.dims) - {"freq"} if isinstance(frames, xr.DataArray) else None
    if dims != set(FRAME_DIMS) or not frames.size:
        raise SynchrostateError(
            "Frames must be a DataArray over channel_a, channel_b, time and perhaps freq, "
            "as core.compute_connectivity returns."
        )
    if not np.array_equal(frames["channel_a"], frames["channel_b"]):
        raise SynchrostateError("channel_a and channel_b must list the same channels, in order.")


def _unbroken(times: NDArray[Any]) -> list[slice]:
    """Return the stretches of time between gaps, and between recordings that were joined."""
    steps = np.diff(times) if times.dtype.kind in "fiu" else np.ones(len(times) - 1)
    usual = np.median(steps) if len(steps) else 1
    breaks = np.flatnonzero((steps <= 0) | (steps > GAP_STEPS * usual)) + 1
    return [slice(*ends) for ends in pairwise([0, *breaks, len(times)])]


def _source(frames: xr.DataArray) -> FrameSource:
    count = frames.sizes["time"]
    step = max(BLOCK_BYTES * count // frames.nbytes, 1)
    by_freq = frames if "freq" in frames.dims else frames.expand_dims("freq")
    values = by_freq.transpose("time", "freq", "channel_a", "channel_b").data

    def blocks() -> Iterator[NDArray[np.float32]]:
        for start in range(0, count, step):
            block = np.asarray(values[start : start + step])
            mean = block[:, 0] if block.shape[1] == 1 else block.mean(axis=1)
            if not np.isfinite(mean).all():
                raise SynchrostateError("Some frames hold NaN. Drop those times or channels first.")
            yield np.ascontiguousarray(mean, np.float32)

    return FrameSource(count, frames.sizes["channel_a"], blocks)
