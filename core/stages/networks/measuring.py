"""Each state's network: a measure taken over everything that belongs to the state."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from core.contract.records.measure import Coefficients
from core.model.states import Labels
from core.stages.connectivity.coefficients import SharedCoefficients
from core.stages.connectivity.frames import Stretches
from core.stages.connectivity.measuring import ALL, BandMeasure, Block, fit_in_block
from core.stages.connectivity.method import Estimator
from core.transforms.applying import BandTransform, Signals, Source, Values, segment_gains
from core.transforms.frames import (
    PARTS,
    ROUND_OFF,
    Frames,
    trimmed_samples,
    usable_samples,
    window_length,
)

Label: TypeAlias = NDArray[np.integer]
ByState: TypeAlias = Iterable[tuple[int, slice, Coefficients]]
"""A state, some frequencies, and their (sample or window, freq, trial, [taper,] channel)."""

NO_STATE = -1
HELD_VALUES = 2**24  # coefficients at a time; a longer recording is thinned evenly


def state_networks(
    signals: Signals,
    sfreq: float,
    network: Estimator,
    frames: Frames,
    label: Label,
    n_states: int,
    source: Source | None = None,
) -> Block:
    """Map (trial, channel, sample), and the state of each frame that they share, to networks."""
    network.check_trials(len(signals))
    if len(label) != len(frames):
        raise ValueError(f"{len(label)} labels were given for {len(frames)} frames")
    (trials, channels, samples), framing = signals.shape, network.framing
    transform, length, every = network.transform_at(sfreq), frames.length, 1
    if not transform.windowed:
        measure, span = (
            _measure(network, transform, samples),
            usable_samples(samples, transform, framing),
        )
        source = source or transform.at_samples(
            signals, segment_gains([signals])[0], measure.freqs, span
        )
        return pool_networks(
            measure, by_state(measure, source, span, frames, label), n_states, channels
        )
    if framing.window == "instant":  # An instant has no window, so centre one on it.
        length, every = window_length(samples, sfreq, framing), max(round(framing.step * sfreq), 1)
    measure = _measure(network, transform, length)
    source = transform.in_windows(signals, segment_gains([signals])[0], measure.freqs, length)
    starts = {
        state: frames.centres[own[::every]] - length // 2 for state, own in _members(label).items()
    }
    parts = (
        (state, part, source(own, part))
        for state, own in starts.items()
        for part in measure.parts(fit_in_block(channels * (len(own) * trials + channels)))
    )
    return pool_networks(measure, parts, n_states, channels)


def by_state(
    measure: BandMeasure, source: Source, span: range, frames: Frames, label: Label
) -> ByState:
    """Give each sample of `span` to the nearest frame's state, if that frame covers it."""
    samples = np.array(span)
    nearest = np.searchsorted((frames.centres[:-1] + frames.centres[1:]) / 2, samples)
    offset = samples - frames.starts[nearest]
    covered = (offset >= 0) & (offset < frames.length)
    members = _members(np.where(covered, label[nearest], NO_STATE))
    for part in measure.parts(1):
        if isinstance(source, SharedCoefficients):
            yield from ((n, part, source.pick(samples[own], part)) for n, own in members.items())
        else:
            z = source(span, part)
            yield from ((state, part, z[own]) for state, own in members.items())


def label_samples(segments: Stretches, sfreq: float, frames: Labels, width: float) -> list[Label]:
    """Give each sample the state of its segment's nearest frame, if within `width` / 2 seconds."""
    assert frames.segment is not None
    label, time, labels = frames.label, frames.time, []
    bounds = np.searchsorted(frames.segment, np.arange(len(segments) + 1))
    for (start, signals), first, stop in zip(segments, bounds, bounds[1:], strict=False):
        samples, centres = np.arange(signals.shape[-1]), (time[first:stop] - start) * sfreq
        if not len(centres):
            labels.append(np.full(len(samples), NO_STATE))
            continue
        nearest = np.searchsorted((centres[:-1] + centres[1:]) / 2 + ROUND_OFF, samples)
        covered = np.abs(samples - centres[nearest]) <= width * sfreq / 2 + ROUND_OFF
        labels.append(np.where(covered, label[first:stop][nearest], NO_STATE).astype(np.intp))
    return labels


def segment_networks(
    segments: Stretches, sfreq: float, network: Estimator, labels: list[Label], n_states: int
) -> Block:
    """Map single trials or clean stretches, and the state of each of their samples, to networks."""
    signals, transform = [each[None] for _, each in segments], network.transform_at(sfreq)
    framing, longest, channels = network.framing, max(map(len, labels)), signals[0].shape[1]
    length, edge = 1, trimmed_samples(transform, framing)
    if transform.windowed:  # Half-overlapping windows, each in the state of its centre.
        quarters = framing.trials == "each" and framing.window == "sliding"
        length, edge = min(round(framing.width * sfreq) // (PARTS if quarters else 1), longest), 0
    measure = _measure(network, transform, length if transform.windowed else longest)
    starts = [np.arange(edge, len(own) - edge - length + 1, max(length // 2, 1)) for own in labels]
    values = sum(map(len, starts)) * channels
    parts = measure.parts(max(HELD_VALUES // max(4 * values, 1), 1))
    every = max(-(-values * len(measure.freqs[parts[0]]) // HELD_VALUES), 1)
    starts = [own[::every] for own in starts]
    states = [label[own + length // 2] for label, own in zip(labels, starts, strict=True)]
    members, gains = _members(np.concatenate(states)), segment_gains(signals)

    def gathered() -> ByState:
        for part in parts if members else ():
            z = np.concatenate(
                [
                    piece
                    for segment in zip(signals, gains, starts, strict=True)
                    for piece in _coefficients(*segment, transform, measure.freqs[part], length)
                ]
            )
            yield from ((state, part, z[own]) for state, own in members.items())

    return pool_networks(measure, gathered(), n_states, channels)


def pool_networks(measure: BandMeasure, parts: ByState, n_states: int, rows: int) -> Block:
    """Return (state, node, node); NaN for a state that never occurs."""
    nodes = rows // measure.components
    totals, freqs = np.zeros((n_states, nodes, nodes)), np.zeros(n_states)
    for state, part, z in parts:
        one_frame = np.ascontiguousarray(np.moveaxis(z, 0, 2))[None]
        totals[state] += measure.mean(one_frame, part)[0] * z.shape[1]
        freqs[state] += z.shape[1]
    if not measure.bound.plugin.diagonal:
        totals[:, np.arange(nodes), np.arange(nodes)] = 0
    return (totals / np.where(freqs, freqs, np.nan)[:, None, None]).astype(np.float32)


def _measure(network: Estimator, transform: BandTransform, samples: int) -> BandMeasure:
    measure = network.measure_at(transform.sfreq, transform.frequencies(samples))
    transform.check(samples)
    return measure


def _members(label: Label) -> dict[int, NDArray[np.intp]]:
    states = np.unique(label[label != NO_STATE]).tolist()
    return {state: np.flatnonzero(label == state) for state in states}


def _coefficients(
    signals: Signals,
    gains: Values,
    starts: NDArray[np.intp],
    transform: BandTransform,
    freqs: Values,
    length: int,
) -> Iterator[Coefficients]:
    """Yield one segment's coefficients at `starts`, a stretch at a time."""
    hop = int(np.diff(starts).max(initial=1))
    size = fit_in_block(signals.shape[1] * max(len(freqs) * hop, length))
    for first in range(0, len(starts), size):
        own = starts[first : first + size]
        if transform.windowed:
            yield transform.in_windows(signals, gains, freqs, length)(own, ALL)
        else:
            span = range(own[0], own[-1] + 1)
            source = transform.at_samples(signals, gains, freqs, span)
            yield source(span, ALL)[own - span.start]
