"""Connectivity over time, from MNE epochs or continuous EEG."""

import math
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal

import mne
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from core.config.defaults import band_of, bind_with_defaults, section_from, yaml_defaults
from core.contract.binding import default_parameters
from core.contract.records.measure import Measure
from core.contract.records.transform import Transform
from core.contract.registry import load_registry
from core.errors import SynchrostateError
from core.model.variables import CONNECTIVITY_DIMS, connectivity_coords
from core.stages.connectivity.frames import segment_axes, segment_blocks
from core.stages.connectivity.method import Estimator
from core.transforms.applying import Signals
from core.transforms.settings import Framing

LAZY_ABOVE_BYTES = 1_000_000_000
CHUNK_BYTES = 64_000_000
CONTINUOUS = {"trials": "each", "window": "sliding", "width": 2.0, "step": 0.5}

Blocks = Callable[[slice], Iterator[NDArray[np.float32]]]
BREAKS = ("bad", "edge", "boundary")  # MNE's two kinds, and EEGLAB's


def compute_connectivity(
    epochs: mne.BaseEpochs | mne.io.BaseRaw,
    measure: str | Measure,
    band: str | tuple[float, float] = "gamma",
    *,
    freqs: Literal["each", "mean"] = "each",
    **parameters: Any,
) -> xr.DataArray:
    """Return a measure between all good channels, over time.

    Parameters
    ----------
    epochs : mne.Epochs or mne.io.Raw
        The signals, which are used as they are. A Raw is split at its BAD annotations and
        boundaries, and by default measured in windows of 2 s, every 0.5 s.
    measure : str or Measure
        The measure, such as "wpli".
    band : str or tuple of float
        The band's name, or its edges in Hz.
    freqs : {"each", "mean"}
        Whether to keep each frequency, or only the band's mean.
    **parameters
        Those of the measure and of the transform, and `transform` (a name or a `Transform`),
        `window`, `width`, `step`, `trim`, `trim_edges` and `trials`, as under `connectivity` in a
        config.

    Returns
    -------
    xarray.DataArray
        Values by (channel_a, channel_b, freq, time); above 1 GB, a lazy Dask array. With
        ``trials="each"`` or a Raw, the frames of each trial or clean stretch lie end to end along
        `time`, and the coordinate `segment` says which one a frame belongs to.

    Examples
    --------
    >>> frames = compute_connectivity(epochs, "wpli", "theta")  # doctest: +SKIP
    >>> frames = compute_connectivity(raw, "plv", "alpha", freqs="mean")  # doctest: +SKIP
    """
    continuous = isinstance(epochs, mne.io.BaseRaw)
    estimator = make_estimator(measure, band, parameters, continuous)
    if freqs not in ("each", "mean"):
        raise SynchrostateError(f"freqs={freqs!r} is not valid: it should be 'each' or 'mean'.")
    if estimator.framing.trials == "each":
        segments, channels = read_segments(epochs)
    else:
        signals, channels = _read_trials(epochs)
        estimator.check_trials(len(signals))
        segments = [(epochs.tmin, signals)]
    freqs, sfreq = estimator.kept(freqs), epochs.info["sfreq"]
    frequencies, times, segment = segment_axes(segments, sfreq, estimator)
    blocks: Blocks = partial(segment_blocks, segments, sfreq, estimator, freqs)
    shape = (len(times), len(frequencies) if freqs == "each" else 1, len(channels), len(channels))
    gather = _lazily if 4 * math.prod(shape) > LAZY_ABOVE_BYTES else _at_once
    return xr.DataArray(
        gather(blocks, shape).transpose(2, 3, 1, 0),
        connectivity_coords(channels, [frequencies], times, freqs, segment),
        CONNECTIVITY_DIMS,
        name="connectivity",
        attrs=estimator.attrs,
    )


def make_estimator(
    measure: str | Measure, band: Any, parameters: dict[str, Any], continuous: bool = False
) -> Estimator:
    """Return the method that keywords describe, with the measure's defaults for the rest."""
    registry = load_registry()
    written = yaml_defaults("connectivity", measure) if isinstance(measure, str) else {}
    transforms = [*registry.all(Transform).values(), parameters.get("transform")]
    of_transforms = [default_parameters(each) for each in transforms if isinstance(each, Transform)]
    shared = ("transform", *Framing.model_fields, *(key for each in of_transforms for key in each))
    bound = bind_with_defaults(Measure, measure, parameters, shared)
    given = {"transform": bound.plugin.transform, **written, **parameters}
    transform = bind_with_defaults(Transform, given["transform"], given, tuple(given))
    implied: dict[str, Any] = {}
    if continuous:
        implied = CONTINUOUS
    elif written.get("window", bound.plugin.window) == "instant":
        if given.get("trials") == "each" and not bound.plugin.instantaneous:
            implied = {"window": "sliding"}
        elif transform.plugin.windowed:
            implied = {"window": "epoch"}
    framing = section_from(Framing, {"window": bound.plugin.window}, written, implied, parameters)
    if continuous and framing.trials != "each":
        raise SynchrostateError("A Raw has no trials to average. Leave out `trials`.")
    estimator = Estimator(bound, transform, band_of(band), framing)
    estimator.check()
    return estimator


def _at_once(blocks: Blocks, shape: tuple[int, ...], first: int = 0) -> NDArray[np.float32]:
    frames, filled = np.empty(shape, np.float32), 0
    for block in blocks(slice(first, first + shape[0])):
        if block.shape == shape:
            return block
        frames[filled : filled + len(block)] = block
        filled += len(block)
    return frames


def _lazily(blocks: Blocks, shape: tuple[int, ...]) -> Any:
    import dask.array

    def chunk(block_info: Any) -> NDArray[np.float32]:
        place = block_info[None]
        return _at_once(blocks, place["chunk-shape"], place["array-location"][0][0])

    step = max(CHUNK_BYTES // (4 * math.prod(shape[1:])), 1)
    chunks = dask.array.core.normalize_chunks((step, *shape[1:]), shape)
    meta = np.empty((0,) * len(shape), np.float32)
    # Named here, or Dask would hash the signals to find a name.
    return dask.array.map_blocks(
        chunk, name=f"connectivity-{uuid.uuid4().hex}", chunks=chunks, meta=meta
    )


def _read_trials(epochs: Any) -> tuple[Signals, list[str]]:
    """Return the good channels' (trial, channel, sample) signals, and their names."""
    if not isinstance(epochs, mne.BaseEpochs):
        raise SynchrostateError(
            f"Connectivity needs mne.Epochs or mne.io.Raw, not a {type(epochs).__name__}. Wrap "
            "an array in mne.EpochsArray or mne.io.RawArray."
        )
    picks, channels = _good_channels(epochs.info)
    everything = len(picks) == len(epochs.ch_names)
    signals = epochs.get_data(picks=None if everything else picks, copy=False, verbose="error")
    _check_finite(signals.sum(axis=(0, 2)), channels, "Drop those epochs")
    return signals, channels


def read_segments(recording: Any) -> tuple[list[tuple[float, Signals]], list[str]]:
    """Return the start and (channel, sample) signals of each trial or clean stretch, and names."""
    if not isinstance(recording, mne.io.BaseRaw):
        trials, channels = _read_trials(recording)
        return [(recording.tmin, trial) for trial in trials], channels
    picks, channels = _good_channels(recording.info)
    segments = [
        (first / recording.info["sfreq"], recording.get_data(picks, first, stop, verbose="error"))
        for first, stop in _clean_stretches(recording)
    ]
    if not segments:
        raise SynchrostateError("The whole recording is annotated as BAD, so nothing is left.")
    totals = np.sum([signals.sum(axis=1) for _, signals in segments], axis=0)
    _check_finite(totals, channels, "Annotate those stretches as BAD")
    return segments, channels


def _clean_stretches(raw: Any) -> list[tuple[int, int]]:
    stretches, first = [], 0
    for mark in raw.annotations:  # MNE keeps them in order of onset.
        name = mark["description"].lower()
        if name.startswith(BREAKS):
            # The duration of EEGLAB's boundary is that of data which is no longer there.
            times = mark["onset"] + np.array([0, 0 if name == "boundary" else mark["duration"]])
            onset, end = np.rint(times * raw.info["sfreq"]).astype(int) - raw.first_samp
            stretches.append((first, min(onset, raw.n_times)))
            first = max(first, end)
    return [(first, stop) for first, stop in [*stretches, (first, raw.n_times)] if stop > first]


def _good_channels(info: Any) -> tuple[NDArray[np.intp], list[str]]:
    brain = dict.fromkeys(("eeg", "meg", "csd", "ecog", "seeg", "dbs"), True)
    picks = mne.pick_types(info, ref_meg=False, **brain)
    if not len(picks):  # mne.create_info calls channels misc unless told otherwise
        picks = mne.pick_types(info, misc=True)
    if len(picks) < 2:
        raise SynchrostateError("Connectivity needs two or more good EEG channels.")
    return picks, [info.ch_names[pick] for pick in picks]


def _check_finite(totals: NDArray[np.floating], channels: list[str], remedy: str) -> None:
    if not (finite := np.isfinite(totals)).all():
        raise SynchrostateError(
            f"{channels[finite.argmin()]} holds NaN or infinite values. "
            f"{remedy}, or mark the channel as bad."
        )
