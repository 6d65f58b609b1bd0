"""Each state's network: a measure taken over everything that belongs to the state."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records.measure import Coefficients, Measure
from core.stages.connectivity.blocks import fit_in_block
from core.stages.connectivity.measuring import (
    band_mean,
    check_frequencies,
    check_trials,
    frequency_parts,
)
from core.stages.connectivity.method import Estimator
from core.stages.connectivity.shared import Held
from core.transforms.applying import Signals, Source
from core.transforms.frames import Frames, usable_samples, window_length
from core.transforms.scaling import unit_gains

Label: TypeAlias = NDArray[np.intp]
ByState: TypeAlias = Iterator[tuple[int, Coefficients]]
"""A state, and some frequencies of its (sample or window, freq, trial, [taper,] channel)."""

NO_STATE = -1


def state_networks(
    signals: Signals,
    sfreq: float,
    network: Estimator,
    frames: Frames,
    label: NDArray[np.integer],
    n_states: int,
    source: Source | None = None,
) -> NDArray[np.float32]:
    """Map (trial, channel, sample), and the state of each frame that they share, to networks."""
    check_trials(network.measure, len(signals))
    if len(label) != len(frames):
        raise ValueError(f"{len(label)} labels were given for {len(frames)} frames")
    if network.transform.plugin.windowed:
        parts = _windows_by_state(signals, sfreq, network, frames, np.asarray(label, np.intp))
    else:
        parts = _samples_by_state(
            signals, sfreq, network, frames, np.asarray(label, np.intp), source
        )
    return pool_networks(network.measure, parts, n_states, signals.shape[1])


def pool_networks(
    measure: Bound[Measure], parts: Iterable[tuple[int, Coefficients]], n_states: int, channels: int
) -> NDArray[np.float32]:
    """Return (state, channel, channel) with a zero diagonal; NaN for a state that never occurs."""
    totals, freqs = np.zeros((n_states, channels, channels)), np.zeros(n_states)
    for state, z in parts:
        count = z.shape[1]
        one_frame = np.ascontiguousarray(np.moveaxis(z, 0, 2))[None]
        totals[state] += band_mean(measure, one_frame)[0] * count
        freqs[state] += count
    totals[:, np.arange(channels), np.arange(channels)] = 0
    return (totals / np.where(freqs, freqs, np.nan)[:, None, None]).astype(np.float32)


def split_by_state(
    measure: Bound[Measure], source: Source, count: int, span: range, frames: Frames, label: Label
) -> ByState:
    """Give each sample of `span` to the nearest frame's state, if that frame covers it."""
    samples = np.array(span)
    nearest = np.searchsorted((frames.centres[:-1] + frames.centres[1:]) / 2, samples)
    offset = samples - frames.starts[nearest]
    members = members_of(
        np.where((offset >= 0) & (offset < frames.length), label[nearest], NO_STATE)
    )
    for part in frequency_parts(measure, count, 1):
        if isinstance(source, Held):
            yield from ((state, source.pick(samples[own], part)) for state, own in members.items())
            continue
        z = source(span, part)
        yield from ((state, z[own]) for state, own in members.items())


def members_of(label: Label) -> dict[int, NDArray[np.intp]]:
    states = np.unique(label[label != NO_STATE]).tolist()
    return {state: np.flatnonzero(label == state) for state in states}


def _samples_by_state(
    signals: Signals,
    sfreq: float,
    network: Estimator,
    frames: Frames,
    label: Label,
    source: Source | None,
) -> ByState:
    samples, transform = signals.shape[-1], network.transform_at(sfreq)
    freqs = transform.frequencies(samples)
    check_frequencies(network.measure, freqs)
    transform.check(samples)
    span = usable_samples(samples, transform, network.framing)
    source = source or transform.at_samples(signals, unit_gains(signals), freqs, span)
    return split_by_state(network.measure, source, len(freqs), span, frames, label)


def _windows_by_state(
    signals: Signals, sfreq: float, network: Estimator, frames: Frames, label: Label
) -> ByState:
    trials, channels, samples = signals.shape
    transform, framing = network.transform_at(sfreq), network.framing
    length, every = frames.length, 1
    if framing.window == "instant":  # An instant has no window, so centre one on it.
        length, every = window_length(samples, sfreq, framing), max(round(framing.step * sfreq), 1)
    freqs = transform.frequencies(length)
    check_frequencies(network.measure, freqs)
    transform.check(length)
    source = transform.in_windows(signals, unit_gains(signals), freqs, length)
    for state, own in members_of(label).items():
        starts = frames.centres[own[::every]] - length // 2
        size = fit_in_block(channels * (len(starts) * trials + channels))
        for part in frequency_parts(network.measure, len(freqs), size):
            yield state, source(starts, part)
