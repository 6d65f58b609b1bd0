"""Connectivity over time, from MNE epochs or continuous EEG."""

import math
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from core.api.signals import read_segments, read_trials
from core.config.defaults import band_of, bind_with_defaults, section_from, yaml_defaults
from core.contract.binding import default_parameters
from core.contract.records.measure import Measure
from core.contract.records.transform import Transform
from core.contract.registry import load_registry
from core.errors import SynchrostateError
from core.model.variables import CONNECTIVITY_DIMS, connectivity_coords
from core.stages.connectivity.frames import segment_axes, segment_blocks
from core.stages.connectivity.method import Estimator
from core.transforms.settings import Framing

if TYPE_CHECKING:
    import mne

LAZY_ABOVE_BYTES = 1_000_000_000
CHUNK_BYTES = 64_000_000
CONTINUOUS = {"trials": "each", "window": "sliding", "width": 2.0, "step": 0.5}

Blocks = Callable[[slice], Iterator[NDArray[np.float32]]]


def compute_connectivity(
    epochs: "mne.BaseEpochs | mne.io.BaseRaw",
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
    import mne

    continuous = isinstance(epochs, mne.io.BaseRaw)
    estimator = make_estimator(measure, band, parameters, continuous)
    if freqs not in ("each", "mean"):
        raise SynchrostateError(f"freqs={freqs!r} is not valid: it should be 'each' or 'mean'.")
    if estimator.framing.trials == "each":
        segments, channels = read_segments(epochs)
    else:
        signals, channels = read_trials(epochs)
        estimator.check_trials(len(signals))
        segments = [(epochs.tmin, signals)]
    freqs, sfreq = estimator.kept(freqs), epochs.info["sfreq"]
    frequencies, times, segment = segment_axes(segments, sfreq, estimator)
    blocks: Blocks = partial(segment_blocks, segments, sfreq, estimator, freqs)
    shape = (len(times), len(frequencies) if freqs == "each" else 1, len(channels), len(channels))
    gather = _lazily if 4 * math.prod(shape) > LAZY_ABOVE_BYTES else _at_once
    return xr.DataArray(
        gather(blocks, shape).transpose(2, 3, 1, 0),
        connectivity_coords(channels, frequencies, times, freqs, segment),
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
