"""Do a finder's own labels tell the patterns apart? The other tests never look at them."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from core.engine.cache import Entry
from core.model.states import Labels
from core.stages.states.evidence.discreteness import MOST_FRAMES, Singles, components
from core.stages.states.evidence.recording import SECONDS, covariances, main_sources, reduced
from core.stages.states.finding import gather
from core.stages.states.stored import read_labels
from core.stages.states.tasks import StateInput

SHUFFLES = 99
MOST_SAMPLES = 4000


def evidence_in_labels(
    folder: Path, recording: StateInput, states: Entry, seed: int
) -> dict[str, list[float]]:
    labels = read_labels(states)
    if not recording.frames:
        return {"shares": explained_shares(*_some_samples(recording, labels), seed)}
    chosen = np.arange(len(labels.label))[:: -(-len(labels.label) // MOST_FRAMES)]
    points = gather([recording.source()], chosen)
    return {"shares": explained_shares(points, labels.label[chosen], seed)}


def explained_shares(points: Singles, label: NDArray[np.integer], seed: int) -> list[float]:
    """Return the share of the points' variance that the labels explain, and then each shuffle.

    A shuffle puts the visits in another order and starts at any frame, so it keeps how long states
    last. Recordings with the same labels get the same shuffles, and count as no further evidence.
    """
    points, label = points[label >= 0], label[label >= 0]
    if len(points) < 2 or not np.ptp(points, axis=0).any():
        return []
    scores, rng = components(points), np.random.default_rng(seed)
    firsts = np.flatnonzero(np.diff(label, prepend=-1))
    states, lengths = label[firsts], np.diff(firsts, append=len(label))
    rounds = [label]
    for start in rng.random(SHUFFLES):
        order = rng.permutation(len(firsts))
        rounds.append(np.roll(states[order].repeat(lengths[order]), int(start * len(label))))
    sums = np.array([[np.bincount(each, row) for row in scores] for each in rounds])
    between = (sums**2 / np.maximum(np.bincount(label), 1)).sum(axis=(1, 2))
    return (between / np.square(scores, dtype=float).sum()).tolist()


def _some_samples(recording: StateInput, labels: Labels) -> tuple[Singles, NDArray[np.integer]]:
    """Return the spatial pattern of single samples, whatever their loudness, with their labels."""
    assert recording.segments
    from scipy.signal import hilbert

    sfreq, parts, starts = recording.segments.layout.sfreq, [], []
    left = round(SECONDS * sfreq)
    for start, signals in recording.segments.each():
        parts.append(signals[:, :left])
        starts.append(start)
        if (left := left - signals.shape[1]) < sfreq:
            break
    parts, rate = reduced(parts, sfreq, recording.band[1])
    analytic, label = [], []
    for number, sources in enumerate(main_sources(parts, rate, recording.band)):
        own = np.flatnonzero(labels.segment == number)
        sample = np.rint((labels.time[own] - starts[number]) * rate).astype(int)
        inside = sample < sources.shape[1]
        analytic.append(hilbert(sources)[:, sample[inside]])
        label.append(labels.label[own[inside]])
    step = -(-sum(map(len, label)) // MOST_SAMPLES)
    return covariances(np.hstack(analytic)[None], 1, step), np.concatenate(label)[::step]
