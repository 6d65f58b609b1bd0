"""Each state's network: a measure taken over everything that belongs to the state."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from core.analysis.connectivity import portion
from core.analysis.connectivity_measure import band_mean, check_trials
from core.contract.binding import Bound
from core.contract.records import Coefficients, Measure
from core.transforms.fourier import FourierTransform
from core.transforms.frames import (
    Frames,
    doubt_short_epochs,
    fourier_frequencies,
    lay_out,
    morlet_frequencies,
    usable_samples,
    window_length,
)
from core.transforms.morlet import MorletTransform
from core.transforms.settings import Band, Framing

NO_STATE = -1


def state_networks(
    signals: NDArray[np.floating],
    sfreq: float,
    band: Band,
    network: Bound[Measure],
    transform: Literal["morlet", "fourier"],
    framing: Framing,
    label: NDArray[np.integer],
    n_states: int,
) -> NDArray[np.float32]:
    """Return (state, channel, channel) with a zero diagonal; NaN for a state that never occurs.

    `signals` is (trial, channel, sample), and `label` gives the state of each frame of `framing`.
    """
    trials, channels, samples = signals.shape
    check_trials(network, trials)
    _, frames = lay_out(samples, sfreq, band, framing)
    if len(label) != len(frames):
        raise ValueError(f"{len(label)} labels were given for {len(frames)} frames")
    by_state = _samples_by_state if transform == "morlet" else _windows_by_state
    totals, freqs = np.zeros((n_states, channels, channels)), np.zeros(n_states)
    for state, z in by_state(signals, sfreq, band, framing, frames, np.asarray(label, np.intp)):
        count = z.shape[1]
        totals[state] += band_mean(network, z.transpose(1, 2, 0, 3)[None].copy())[0] * count
        freqs[state] += count
    totals[:, np.arange(channels), np.arange(channels)] = 0
    return (totals / np.where(freqs, freqs, np.nan)[:, None, None]).astype(np.float32)


def _samples_by_state(
    signals: NDArray[np.floating],
    sfreq: float,
    band: Band,
    framing: Framing,
    frames: Frames,
    label: NDArray[np.intp],
) -> Iterator[tuple[int, Coefficients]]:
    """Yield a state and its (sample, freq, trial, channel) coefficients, a frequency at a time."""
    samples = signals.shape[-1]
    freqs = morlet_frequencies(samples, sfreq, band, framing.wavelet)
    if framing.transform != "morlet":
        doubt_short_epochs(samples, sfreq, band, framing.wavelet)
    span = usable_samples(samples, sfreq, band, framing.model_copy(update={"transform": "morlet"}))
    members = _members(_label_samples(np.array(span), frames, label))
    morlet = MorletTransform(signals, sfreq, freqs, framing.wavelet, span)
    for freq in range(len(freqs)):
        z = morlet.coefficients(span, slice(freq, freq + 1))
        yield from ((state, z[own]) for state, own in members.items())


def _windows_by_state(
    signals: NDArray[np.floating],
    sfreq: float,
    band: Band,
    framing: Framing,
    frames: Frames,
    label: NDArray[np.intp],
) -> Iterator[tuple[int, Coefficients]]:
    """Yield a state and its (window, freq, trial, channel) coefficients, a few bins at a time."""
    trials, channels, samples = signals.shape
    length, every = frames.length, 1
    if framing.window == "instant":  # An instant has no window, so centre one on it.
        length, every = window_length(samples, sfreq, framing), max(round(framing.step * sfreq), 1)
    freqs = fourier_frequencies(length, sfreq, band)
    fourier = FourierTransform(signals, sfreq, freqs, length)
    for state, own in _members(label).items():
        starts = frames.centres[own[::every]] - length // 2
        size = portion(channels * (len(starts) * trials + channels))
        for first in range(0, len(freqs), size):
            yield state, fourier.coefficients(starts, slice(first, first + size))


def _label_samples(
    samples: NDArray[np.intp], frames: Frames, label: NDArray[np.intp]
) -> NDArray[np.intp]:
    """Give each sample the state of the nearest frame, if that frame covers it."""
    nearest = np.searchsorted((frames.centres[:-1] + frames.centres[1:]) / 2, samples)
    offset = samples - frames.starts[nearest]
    return np.where((offset >= 0) & (offset < frames.length), label[nearest], NO_STATE)


def _members(label: NDArray[np.intp]) -> dict[int, NDArray[np.intp]]:
    states = np.unique(label[label != NO_STATE]).tolist()
    return {state: np.flatnonzero(label == state) for state in states}
