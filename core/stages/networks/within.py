"""State networks where each segment has labels of its own: single trials, or continuous EEG."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from core.contract.records.measure import Coefficients
from core.model.states import Labels
from core.stages.connectivity.blocks import fit_in_block
from core.stages.connectivity.measuring import check_frequencies, frequency_parts
from core.stages.connectivity.method import Estimator
from core.stages.connectivity.within import PARTS, Stretches
from core.stages.networks.measuring import NO_STATE, ByState, Label, members_of, pool_networks
from core.transforms.applying import BandTransform, Signals, Values
from core.transforms.frames import trimmed_samples
from core.transforms.scaling import segment_gains

HELD_VALUES = 2**24  # coefficients at a time; a longer recording is thinned evenly
ROUND_OFF = 1e-6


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
) -> NDArray[np.float32]:
    """Map segments, and the state of each of their samples, to (state, channel, channel)."""
    signals = [each for _, each in segments]
    parts = _by_state(signals, network.transform_at(sfreq), network, labels)
    return pool_networks(network.measure, parts, n_states, len(signals[0]))


def _by_state(
    signals: list[Signals], transform: BandTransform, network: Estimator, labels: list[Label]
) -> ByState:
    framing, longest = network.framing, max(map(len, labels))
    if transform.windowed:  # Half-overlapping windows, each in the state of its centre.
        within_frames = framing.trials == "each" and framing.window == "sliding"
        length = min(
            round(framing.width * transform.sfreq) // (PARTS if within_frames else 1), longest
        )
        edge, hop, samples = 0, max(length // 2, 1), length
    else:
        length, edge, hop, samples = 1, trimmed_samples(transform, framing), 1, longest
    freqs = transform.frequencies(samples)
    check_frequencies(network.measure, freqs)
    transform.check(samples)
    starts = [np.arange(edge, len(own) - edge - length + 1, hop) for own in labels]
    values = sum(map(len, starts)) * len(signals[0])
    parts = frequency_parts(network.measure, len(freqs), max(HELD_VALUES // max(4 * values, 1), 1))
    every = max(-(-values * len(freqs[parts[0]]) // HELD_VALUES), 1)
    starts = [own[::every] for own in starts]
    states = [label[own + length // 2] for label, own in zip(labels, starts, strict=True)]
    members, gains = members_of(np.concatenate(states)), segment_gains(signals)
    for part in parts if members else ():
        z = np.concatenate(
            [
                piece
                for segment in zip(signals, gains, starts, strict=True)
                for piece in _coefficients(*segment, transform, freqs[part], length)
            ]
        )
        yield from ((state, z[own]) for state, own in members.items())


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
    size = fit_in_block(len(signals) * max(len(freqs) * hop, length))
    for first in range(0, len(starts), size):
        own = starts[first : first + size]
        if transform.windowed:
            yield transform.in_windows(signals[None], gains[None], freqs, length)(own, slice(None))
        else:
            span = range(own[0], own[-1] + 1)
            source = transform.at_samples(signals[None], gains[None], freqs, span)
            yield source(span, slice(None))[own - span.start]
