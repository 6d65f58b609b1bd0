"""States, from connectivity frames or from signals."""

from collections.abc import Iterator
from typing import Any

import mne
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from core.api.connectivity import read_segments
from core.config.defaults import band_of, bind_with_defaults
from core.contract.binding import Bound
from core.contract.records.finder import Signals, StateFinder
from core.errors import SynchrostateError
from core.model.states import FrameSource, Labels
from core.stages.states.finding import (
    check_size,
    discover_in_signals,
    discover_states,
    fit_frames,
    fit_signals,
)
from core.stages.states.found import FoundStates
from core.stages.states.stored import Arrangement, as_found, has_model, states_variables

FRAME_DIMS = ("time", "channel_a", "channel_b")
BLOCK_BYTES = 64_000_000
GAP_STEPS = 1.5
SIGNAL_BAND = (2.0, 20.0)


def find_states(
    frames: xr.DataArray | mne.io.BaseRaw | mne.BaseEpochs,
    finder: str | StateFinder = "kmeans_elbow",
    *,
    seed: int = 0,
    saved: xr.Dataset | None = None,
    **parameters: Any,
) -> xr.Dataset:
    """Sort one recording into states, numbered from 0.

    Parameters
    ----------
    frames : DataArray, Raw or Epochs
        The result of `compute_connectivity`, which is averaged over the band. A finder that
        reads signals takes an MNE object instead, and uses its good EEG channels as they are,
        but for the stretches that are annotated as bad.
    finder : str or StateFinder
        The state finder.
    seed : int
        Seeds the finder's random starts.
    saved : Dataset, optional
        An earlier result. No states are then sought: those are fitted, by their model if they
        have one, and otherwise by the nearest centroid.
    **parameters
        The finder's own. One that reads signals also takes `band`, a name or two edges in Hz,
        which is 2 to 20 Hz unless it is given or saved.

    Returns
    -------
    Dataset
        `label` (time), or (trial, time) for Epochs; `cost` (k); `centroid` (state, channel_a,
        channel_b) for frames; and whatever else the finder gives.

    Examples
    --------
    >>> import mne
    >>> from core import compute_connectivity
    >>> noise = np.random.default_rng(0).normal(0, 1e-5, (10, 4, 250))
    >>> epochs = mne.EpochsArray(noise, mne.create_info(4, 250, "eeg"), verbose="error")
    >>> find_states(compute_connectivity(epochs, "plv"), k=2).sizes["state"]
    2
    """
    if saved is not None and has_model(saved):
        name = saved.attrs["finder"]
        finder = finder if isinstance(finder, StateFinder) and finder.name == name else name
    if bind_with_defaults(StateFinder, finder, {}).plugin.reads == "signals":
        band = parameters.pop("band", SIGNAL_BAND if saved is None else saved.attrs.get("band"))
        bound = bind_with_defaults(StateFinder, finder, parameters)
        return _of_signals(frames, bound, band or SIGNAL_BAND, seed, saved)
    bound = bind_with_defaults(StateFinder, finder, parameters)
    _check(frames, bound)
    channels, source = frames["channel_a"].values.tolist(), _source(frames)
    if saved is None:
        check_size(bound, source.frames, len(channels))
        states = _described(discover_states([source], bound, seed), bound)
    else:
        states = fit_frames(as_found(saved, channels), source, bound, [source])
    return _dataset(states, channels, Labels(states.label, frames["time"].values, source.segment))


def _of_signals(
    recording: Any, finder: Bound[StateFinder], band: Any, seed: int, saved: xr.Dataset | None
) -> xr.Dataset:
    if not isinstance(recording, mne.io.BaseRaw | mne.BaseEpochs):
        raise SynchrostateError(f"{finder} reads signals. Give it an MNE Raw or Epochs.")
    if saved is not None and not has_model(saved):
        raise SynchrostateError(f"{finder} cannot fit states that were found in frames.")
    stretches, channels = read_segments(recording)
    starts, segments = [start for start, _ in stretches], [s.astype("f4") for _, s in stretches]
    info = recording.info
    places = {name: info["chs"][info.ch_names.index(name)]["loc"][:3] for name in channels}
    positions = {
        name: tuple(xyz.tolist()) for name, xyz in places.items() if np.nan_to_num(xyz).any()
    }
    edges = band_of(band if isinstance(band, str) else tuple(band))
    signals = Signals([segments], [""], info["sfreq"], (edges.low, edges.high), channels, positions)
    if saved is None:
        states = _described(discover_in_signals(signals, finder, seed), finder)
    else:
        states = as_found(saved, channels, info["sfreq"])
    states, labels = fit_signals(
        states.with_attrs(band=list(signals.band)), signals, starts, finder
    )
    kind: Arrangement = "trials" if isinstance(recording, mne.BaseEpochs) else "continuous"
    return _dataset(states, channels, labels, kind)


def _described(states: FoundStates, finder: Bound[StateFinder]) -> FoundStates:
    return states.with_attrs(finder=finder.plugin.name, scope="recording")


def _dataset(
    states: FoundStates, channels: list[str], labels: Labels, kind: Arrangement = "frames"
) -> xr.Dataset:
    attrs = {**states.fit, **states.attrs}
    attrs.pop("model_places", None)
    found = xr.Dataset(states_variables(states, channels, labels, kind), attrs=attrs)
    return found.set_coords("segment") if "segment" in found else found


def _check(frames: Any, finder: Bound[StateFinder]) -> None:
    dims = set(frames.dims) - {"freq"} if isinstance(frames, xr.DataArray) else None
    if dims != set(FRAME_DIMS) or not frames.size:
        raise SynchrostateError(
            "Frames must be a DataArray over channel_a, channel_b, time and perhaps freq, "
            f"as core.compute_connectivity returns. {finder} reads nothing else."
        )
    if not np.array_equal(frames["channel_a"], frames["channel_b"]):
        raise SynchrostateError("channel_a and channel_b must list the same channels, in order.")


def _segment(frames: xr.DataArray) -> NDArray[np.integer] | None:
    """Frames that were joined or cut by hand have no `segment`, so only their times show gaps."""
    if "segment" in frames.coords:
        return frames["segment"].values
    times = frames["time"].values
    steps = np.diff(times) if times.dtype.kind in "fiu" else np.ones(len(times) - 1)
    breaks = (steps <= 0) | (steps > GAP_STEPS * (np.median(steps) if len(steps) else 1))
    return np.append(0, np.cumsum(breaks)) if breaks.any() else None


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

    return FrameSource(count, frames.sizes["channel_a"], blocks, _segment(frames))
