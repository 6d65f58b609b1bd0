"""Coefficients that several jobs use: a recording's own, and a group's mean phases.

Frames, networks, surrogates and the repeats on fewer trials all need the same coefficients. They
are always taken from the transform of every stored trial, so that no result depends on which job
came first.
"""

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from core.model.segments import Segments
from core.stages.connectivity.measuring import ALL, fit_in_block
from core.stages.connectivity.method import Estimator
from core.transforms.applying import BandTransform, Signals, Source, segment_gains

LARGEST_BYTES = 256 * 2**20  # A larger recording is transformed by each job, a block at a time.

_held: dict[tuple[Path, str], NDArray[np.complex64]] = {}
_holding = threading.Lock()
PHASES = "phases.npy"


@dataclass(frozen=True)
class SharedCoefficients:
    """A source of some `rows` of (sample, freq, trial, channel). It hands out only copies."""

    z: NDArray[np.complex64]
    rows: NDArray[np.intp]

    def __call__(self, samples: range, part: slice) -> NDArray[np.complex64]:
        return self.z[samples.start : samples.stop : samples.step, part].take(self.rows, axis=2)

    def pick(self, samples: NDArray[np.intp], part: slice) -> NDArray[np.complex64]:
        """Return any samples in one copy, laid out with the samples after the trials."""
        _, freqs, trials, channels = self.z.shape
        planes = samples * freqs + np.arange(freqs)[part, None, None]
        places = planes * trials + self.rows[:, None]
        return np.moveaxis(self.z.reshape(-1, channels).take(places, axis=0), 2, 0)


def shared_source(trials: Segments, tuned: BandTransform) -> Source | None:
    """Return the trials' coefficients at each sample, or None if they are not to be held."""
    if tuned.windowed or trials.layout.continuous:
        return None
    path = trials.entry.folder / trials.file
    stored = np.load(path, mmap_mode="r")
    freqs, span = tuned.frequencies(stored.shape[-1]), range(stored.shape[-1])
    if 8 * len(freqs) * stored.size > LARGEST_BYTES:
        return None
    key = path, repr(tuned)
    with _holding:
        if key not in _held:
            _held.clear()
            signals = np.asarray(stored)
            source = tuned.at_samples(signals, segment_gains([signals])[0], freqs, span)
            _held[key] = np.ascontiguousarray(source(span, slice(None)))
        z = _held[key]
    return SharedCoefficients(z, np.array([each.row for each in trials.spans]))


def mean_phases(
    recordings: Iterable[Signals], sfreq: float, estimator: Estimator
) -> NDArray[np.float32]:
    """Average wrapped phases as plain numbers, over trials and then subjects.

    Each recording is (trial, channel, sample), and the result is (sample, freq, channel).
    """
    transform, total, count = estimator.transform_at(sfreq), np.float64(0), 0
    for signals in recordings:
        span = range(signals.shape[-1])
        freqs, gains = transform.frequencies(len(span)), segment_gains([signals])[0]
        source = transform.at_samples(signals, gains, freqs, span)
        size = fit_in_block(len(freqs) * gains.size)
        means = [np.angle(source(span[at : at + size], ALL)).mean(axis=2) for at in span[::size]]
        total, count = total + np.concatenate(means), count + 1
    return np.asarray(total / count, np.float32)


def as_source(phases: NDArray[np.float32]) -> Source:
    """Return mean phases as the coefficients of a single trial."""
    return lambda span, part: np.exp(1j * phases[span.start : span.stop, part, None])
