"""Slow, obvious transforms, and short ways to spell the settings."""

import numpy as np

from core import Measure
from core.analysis.connectivity import connectivity_blocks
from core.contract.binding import bind
from core.contract.registry import load_registry
from core.transforms.settings import Band, Framing

WAVELET = "cmor1.0-1.5"


def band(low, high):
    return Band(name="test", low=low, high=high)


def framing(transform="morlet", window="instant", **changes):
    shared = {"width": 0.5, "step": 0.05, "trim": 5, "wavelet": WAVELET, "trim_edges": False}
    return Framing(transform=transform, window=window, **shared | changes)


def measure(name, **parameters):
    return bind(load_registry().get(Measure, name), parameters)


def connectivity(signals, sfreq, edges, bound, frames, freqs="each", chosen=slice(None)):
    blocks = connectivity_blocks(signals, sfreq, band(*edges), bound, frames, freqs, chosen)
    return np.concatenate(list(blocks))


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
