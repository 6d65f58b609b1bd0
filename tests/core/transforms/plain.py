"""Slow, obvious transforms, and short ways to spell the settings."""

from typing import NamedTuple

import numpy as np

from core import Measure, Transform
from core.contract.binding import Bound, bind
from core.contract.registry import load_registry
from core.stages.connectivity.frames import segment_axes, segment_blocks
from core.stages.connectivity.method import Estimator
from core.stages.networks.measuring import state_networks
from core.transforms.frames import lay_out
from core.transforms.settings import Band, Framing

WAVELET = "cmor1.0-1.5"


class Spelt(NamedTuple):
    transform: Bound[Transform]
    framing: Framing


def band(low, high):
    return Band(name="test", low=low, high=high)


def transform(name="morlet", **parameters):
    return bind(load_registry().get(Transform, name), parameters)


def framing(name="morlet", window="instant", **changes):
    """Return a transform and a framing."""
    own = {key: changes.pop(key) for key in list(changes) if key not in Framing.model_fields}
    return Spelt(transform(name, **own), Framing(window=window, **changes))


def estimator(edges, frames, bound=None):
    return Estimator(bound or measure("plv"), frames.transform, band(*edges), frames.framing)


def measure(name, **parameters):
    return bind(load_registry().get(Measure, name), parameters)


def frame_axes(samples, sfreq, tmin, method):
    return segment_axes([(tmin, np.empty((0, samples)))], sfreq, method)[:2]


def connectivity(signals, sfreq, edges, bound, frames, freqs="each", chosen=slice(None)):
    blocks = segment_blocks([(0, signals)], sfreq, estimator(edges, frames, bound), freqs, chosen)
    return np.concatenate(list(blocks))


def networks(signals, sfreq, edges, bound, name, frames, label, n_states):
    of_frames = estimator(edges, frames).transform_at(sfreq)
    _, (laid,), _ = lay_out([signals.shape[-1]], of_frames, frames.framing)
    network = estimator(edges, frames._replace(transform=transform(name)), bound)
    return state_networks(signals, sfreq, network, laid, np.asarray(label), n_states)


def noise(trials, channels, samples, seed=0):
    """Return white noise that each channel shares with its neighbour, at a lag."""
    sources = np.random.default_rng(seed).normal(size=(trials, channels, samples))
    return sources + 0.7 * np.roll(sources, (1, 1), axis=(1, 2))


def morlet(signals, sfreq, freqs, bandwidth=1.0, cycles=1.5):
    """Return (freq, trial, sample, channel), straight from the integral."""
    samples = np.arange(signals.shape[-1])
    z = []
    for freq in freqs:
        scale = cycles * sfreq / freq
        t = (samples - samples[:, None]) / scale
        psi = np.exp(2j * np.pi * cycles * t - t**2 / bandwidth) / np.sqrt(np.pi * bandwidth)
        z.append(psi.conj() @ signals.swapaxes(1, 2) / np.sqrt(scale))
    return np.array(z)


def fourier(signals, sfreq, freqs, starts, length):
    """Return (freq, trial, window, channel). What overhangs the epoch counts as the mean."""
    padded = np.pad(signals, [(0, 0), (0, 0), (length, length)], constant_values=np.nan)
    windows = np.stack([padded[..., length + at : 2 * length + at] for at in starts], axis=1)
    tapered = np.nan_to_num(windows - np.nanmean(windows, -1, keepdims=True)) * np.hanning(length)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(length) / sfreq, freqs))
    return np.moveaxis(tapered @ waves, -1, 0)


def locking(z):
    """Return the pooled index of (freq, trial, sample, channel), for each frequency."""
    phase = np.angle(z)
    return np.abs(np.exp(1j * (phase[..., :, None] - phase[..., None, :])).mean(axis=(1, 2)))


def assert_proportional(ours, theirs, tolerance):
    np.testing.assert_allclose(ours / ours.std(), theirs / theirs.std(), atol=tolerance, rtol=0)
