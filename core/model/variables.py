"""The labelled variables that stages exchange, declared once for files and for Python."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Variable = tuple[tuple[str, ...], ArrayLike, Mapping[str, Any]]
"""Dimensions, values and attributes, as xarray takes them."""

CONNECTIVITY_DIMS = ("channel_a", "channel_b", "freq", "time")
STATE_MATRIX_DIMS = ("state", "channel_a", "channel_b")


class Declaration(NamedTuple):
    dims: tuple[str, ...]
    meaning: str
    unit: str = ""


DECLARED = {
    "channel_a": Declaration(("channel_a",), "first channel of a pair; it leads where directed"),
    "channel_b": Declaration(("channel_b",), "second channel of a pair"),
    "freq": Declaration(("freq",), "frequency", "Hz"),
    "band": Declaration(("freq",), "band that holds the frequency"),
    "time": Declaration(("time",), "time in the trial, or in the recording", "s"),
    "segment": Declaration(("time",), "trial or clean stretch that holds the frame"),
    "connectivity": Declaration(CONNECTIVITY_DIMS, "connectivity"),
    "trial": Declaration(("trial",), "trial"),
    "channel": Declaration(("channel",), "channel"),
    "state": Declaration(("state",), "state"),
    "k": Declaration(("k",), "number of states that was tried"),
    "label": Declaration(("time",), "state of the frame"),
    "centroid": Declaration(STATE_MATRIX_DIMS, "mean frame of the state"),
    "mean_frame": Declaration(STATE_MATRIX_DIMS[1:], "mean to which each subject was moved"),
    "map": Declaration(("state", "channel"), "the state's value at each channel"),
    "spectrum": Declaration(("state", "channel", "freq"), "power during the state", "V²/Hz"),
    "finder_state": Declaration(("state",), "the state's number in the finder's model"),
    "cost": Declaration(("k",), "cost of the best partition"),
    "network": Declaration(STATE_MATRIX_DIMS, "connectivity over all samples of the state"),
    "pair": Declaration(("pair",), "pair of regions, or all channels"),
    "region": Declaration(("region",), "region, or all channels"),
    "moment": Declaration(("moment",), "middle of a stretch of time", "s"),
    "freq_range": Declaration(("freq_range",), "middle of a range of frequencies", "Hz"),
    "between_regions": Declaration(("pair", "freq", "time"), "connectivity"),
    "power": Declaration(("region", "freq", "time"), "power", "dB"),
    "itc": Declaration(("region", "freq", "time"), "inter-trial coherence"),
    "networks": Declaration(("moment", "freq_range", *STATE_MATRIX_DIMS[1:]), "connectivity"),
    "distorted": Declaration(("freq", "time"), "1 where the transform reaches past the epoch"),
    "baseline": Declaration(("freq", "time"), "1 in the baseline"),
}


def variable(name: str, values: ArrayLike, **attrs: Any) -> Variable:
    """Return values with their declared dimensions, meaning and unit."""
    dims, meaning, unit = DECLARED[name]
    if np.ndim(values) != len(dims):
        raise ValueError(f"{name} has the dimensions {dims}, not the shape {np.shape(values)}")
    return dims, values, {"long_name": meaning} | ({"units": unit} if unit else {}) | attrs


def variables(**named: ArrayLike | None) -> dict[str, Variable]:
    """Return declared variables by name, leaving out those that are None."""
    return {name: variable(name, values) for name, values in named.items() if values is not None}


def connectivity_coords(
    channels: Sequence[str],
    freqs: Sequence[ArrayLike],
    times: ArrayLike,
    keep: str,
    segment: ArrayLike | None = None,
    bands: Sequence[str] = (),
) -> dict[str, Variable]:
    """`freqs` holds each band's frequencies, and `bands` their names if there are several."""
    kept = [
        np.asarray(own) if keep == "each" else np.mean(np.asarray(own), keepdims=True)
        for own in freqs
    ]
    band = np.repeat(bands, [len(own) for own in kept]) if bands else None
    names, freq = list(channels), np.concatenate(kept)
    return variables(
        channel_a=names, channel_b=names, freq=freq, time=times, segment=segment, band=band
    )
