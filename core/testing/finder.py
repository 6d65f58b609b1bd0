"""The conformance check of a state finder."""

from typing import Any

import mne
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from core.api.states import find_states
from core.config.defaults import bind_with_defaults
from core.contract.records.finder import StateFinder
from core.errors import collecting
from core.testing.samples import CHANNELS, SFREQ, expect

AGREEMENT = 0.9


def check_state_finder(finder: StateFinder | str, **parameters: Any) -> None:
    """Check that a finder labels its data, obeys its seed, and tells two clear states apart.

    One that has a model must also give, by its `predict`, the labels that it found.

    Parameters
    ----------
    finder : StateFinder or str
        The record, or its name.
    **parameters
        The finder's own.

    Raises
    ------
    AssertionError
        It says which duty the finder fails.

    Examples
    --------
    >>> check_state_finder("kmeans_elbow", k=2)
    """
    bound = bind_with_defaults(StateFinder, finder, parameters)
    data, planted = _signals() if bound.plugin.reads == "signals" else _frames()
    with collecting():
        first, again = (find_states(data, finder, seed=1, **parameters) for _ in range(2))
        fitted = find_states(data, finder, saved=first, **parameters)
    expect(bound, "repeat itself for one seed", first.identical(again))
    label = first["label"].to_numpy()
    truth = planted[np.rint(first["time"].to_numpy() * SFREQ).astype(int).clip(0, len(planted) - 1)]
    commonest = [np.bincount(label[truth == state] + 1).argmax() for state in (0, 1)]
    expect(bound, "label most of its data", all(commonest))
    expect(bound, "tell two clear states apart", commonest[0] != commonest[1])
    if bound.plugin.predict:
        agreement = np.mean(fitted["label"].to_numpy() == label)
        expect(bound, "predict the labels that it found", agreement >= AGREEMENT)


def _frames() -> tuple[xr.DataArray, NDArray[np.integer]]:
    planted = np.repeat([0, 1], [90, 70])
    noise = np.random.default_rng(0).normal(0, 0.01, (len(planted), len(CHANNELS), len(CHANNELS)))
    values = (0.3 + 0.4 * planted[:, None, None] + noise + noise.mT).astype(np.float32)
    coords = {"time": np.arange(len(planted)) / SFREQ, "channel_a": CHANNELS, "channel_b": CHANNELS}
    return xr.DataArray(values, coords), planted


def _signals() -> tuple[mne.io.RawArray, NDArray[np.integer]]:
    """Return a rhythm whose map and loudness change every two seconds."""
    rng, planted = np.random.default_rng(0), np.tile([0, 1], 10).repeat(round(2 * SFREQ))
    maps = np.array([[2, 2, -1, -1, -2], [3, -3, 6, -6, 0]])
    rhythm = np.sin(np.cumsum(rng.normal(2 * np.pi * 10 / SFREQ, 0.1, len(planted))))
    volts = 1e-5 * (maps[planted].T * rhythm + rng.normal(0, 0.3, (len(CHANNELS), len(planted))))
    raw = mne.io.RawArray(volts, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose="error")
    return raw, planted
