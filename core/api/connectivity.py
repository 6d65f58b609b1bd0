"""Connectivity over time, from MNE epochs."""

import math
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from core.analysis.connectivity import check_framing, connectivity_blocks, frame_axes
from core.analysis.connectivity_measure import check_trials
from core.analysis.variables import CONNECTIVITY_DIMS, connectivity_attrs, connectivity_coords
from core.config.defaults import band_of, bind_with_defaults, section_from, yaml_defaults
from core.contract.records import Measure
from core.errors import SynchrostateError
from core.transforms.settings import Framing

if TYPE_CHECKING:
    import mne

LAZY_ABOVE_BYTES = 1_000_000_000
CHUNK_BYTES = 64_000_000

Blocks = Callable[[slice], Iterator[NDArray[np.float32]]]


def compute_connectivity(
    epochs: "mne.BaseEpochs",
    measure: str | Measure,
    band: str | tuple[float, float] = "gamma",
    *,
    freqs: Literal["each", "mean"] = "each",
    **parameters: Any,
) -> xr.DataArray:
    """Return a measure between all good channels, as (channel_a, channel_b, freq, time).

    `parameters` are the measure's own, and `transform`, `window`, `width`, `step`, `trim`,
    `wavelet` and `trim_edges`, as under `connectivity` in a config. `freqs="mean"` keeps only the
    band's mean. The epochs are used as they are. A result above 1 GB is a lazy Dask array.
    """
    bound = bind_with_defaults(Measure, measure, parameters, tuple(Framing.model_fields))
    framing = section_from(
        Framing,
        yaml_defaults("base", "frames")["connectivity"],
        {"transform": bound.plugin.transform, "window": bound.plugin.window},
        yaml_defaults("connectivity", measure) if isinstance(measure, str) else {},
        _implied(parameters, bound.plugin),
        parameters,
    )
    check_framing(framing)
    if freqs not in ("each", "mean"):
        raise SynchrostateError(f"freqs={freqs!r} is not valid: it should be 'each' or 'mean'.")
    edges = band_of(band)
    signals, channels = _signals(epochs)
    check_trials(bound, len(signals))
    sfreq = epochs.info["sfreq"]
    frequencies, times = frame_axes(signals.shape[-1], sfreq, epochs.tmin, edges, framing)
    coords = connectivity_coords(channels, frequencies, times, freqs)

    blocks = partial(connectivity_blocks, signals, sfreq, edges, bound, framing, freqs)
    shape = (len(times), len(frequencies) if freqs == "each" else 1, len(channels), len(channels))
    gather = _lazily if 4 * math.prod(shape) > LAZY_ABOVE_BYTES else _at_once
    return xr.DataArray(
        gather(blocks, shape).transpose(2, 3, 1, 0),
        coords,
        CONNECTIVITY_DIMS,
        name="connectivity",
        attrs=connectivity_attrs(bound, edges, framing),
    )


def _implied(parameters: dict[str, Any], measure: Measure) -> dict[str, str]:
    """Fourier has no instants, so asking for it alone means the whole epoch."""
    needs_window = parameters.get("transform") == "fourier" and measure.window == "instant"
    return {"window": "epoch"} if needs_window else {}


def _signals(epochs: Any) -> tuple[NDArray[np.floating], list[str]]:
    import mne

    if not isinstance(epochs, mne.BaseEpochs):
        raise SynchrostateError(
            f"Connectivity needs mne.Epochs, not a {type(epochs).__name__}. Cut continuous data "
            "with mne.make_fixed_length_epochs, or wrap an array in mne.EpochsArray."
        )
    brain = dict.fromkeys(("eeg", "meg", "csd", "ecog", "seeg", "dbs"), True)
    picks = mne.pick_types(epochs.info, ref_meg=False, **brain)
    if not len(picks):  # mne.create_info calls channels misc unless told otherwise
        picks = mne.pick_types(epochs.info, misc=True)
    if len(picks) < 2:
        raise SynchrostateError("Connectivity needs two or more good EEG channels.")
    everything = len(picks) == len(epochs.ch_names)
    signals = epochs.get_data(picks=None if everything else picks, copy=False, verbose="error")
    channels = [epochs.ch_names[pick] for pick in picks]
    if not (finite := np.isfinite(signals.sum(axis=(0, 2)))).all():
        raise SynchrostateError(
            f"{channels[finite.argmin()]} holds NaN or infinite values. "
            "Drop those epochs, or mark the channel as bad."
        )
    return signals, channels


def _at_once(blocks: Blocks, shape: tuple[int, ...], first: int = 0) -> NDArray[np.float32]:
    frames, filled = np.empty(shape, np.float32), 0
    for block in blocks(slice(first, first + shape[0])):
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
