"""Small recordings for features plugins, and a way to call them as the pipeline does."""

from types import SimpleNamespace

import numpy as np
import xarray as xr

from core import Features
from core.contract.binding import bind
from core.contract.registry import load_registry


def compute(name, recording, **parameters):
    plugin = load_registry().get(Features, name)
    bound = bind(plugin, parameters, f"features.{name}.")
    if plugin.check:
        plugin.check(recording, **bound.parameters)
    return bound(recording, seed=0)


def with_epochs(volts, sfreq, band):
    """Return a recording of (trial, channel, time) whose channels are E0, E1 and so on."""
    epochs = xr.DataArray(
        np.asarray(volts, np.float32),
        dims=("trial", "channel", "time"),
        coords={"channel": [f"E{index}" for index in range(np.shape(volts)[1])]},
        attrs={"sfreq": sfreq},
    )
    return SimpleNamespace(epochs=epochs, band=band)


def sine(hertz, microvolts, sfreq=250, seconds=2):
    return 1e-6 * microvolts * np.sin(2 * np.pi * hertz * np.arange(seconds * sfreq) / sfreq)
