"""Coefficients that several jobs use: a recording's own, and a group's mean phases.

Each band and measure, the networks, the surrogates and the repeats on fewer trials all need the
same coefficients. They are always taken from the transform of every stored trial, so that no result
depends on which job came first.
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
from core.transforms.settings import Band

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


def shared_source(trials: Segments, transform: BandTransform, bands: int = 1) -> Source | None:
    """Return the trials' coefficients at each sample, or None if they are not to be held."""
    z = None if transform.windowed else _whole(trials, transform, LARGEST_BYTES // bands)
    return None if z is None else SharedCoefficients(z, _rows(trials))


def shared_spectra(trials: Segments, transform: BandTransform, span: Band) -> Source | None:
    """Return each whole trial's spectrum, cut from one transform of the `span` of all bands."""
    samples = trials.layout.samples
    wide, freqs = (
        BandTransform(transform.bound, span, transform.sfreq),
        transform.frequencies(samples),
    )
    if transform.reads_band or not np.isin(freqs, wide.frequencies(samples)).all():
        wide, columns = transform, np.arange(len(freqs))
    else:
        columns = np.searchsorted(wide.frequencies(samples), freqs)
    z, rows = _whole(trials, wide, LARGEST_BYTES), _rows(trials)
    return None if z is None else lambda _, part: z[:, columns[part, None], rows]


def _whole(trials: Segments, transform: BandTransform, room: int) -> NDArray[np.complex64] | None:
    path = trials.entry.folder / trials.file
    key = path, repr(transform)
    with _holding:
        if key not in _held:
            signals = np.asarray(np.load(path, mmap_mode="r"))
            samples = signals.shape[-1]
            freqs = transform.frequencies(samples)
            size = 8 * len(freqs) * signals.size // (samples if transform.windowed else 1)
            if size > room:
                return None
            taken = sum(each.nbytes for each in _held.values())
            if taken + size > LARGEST_BYTES or any(other != path for other, _ in _held):
                _held.clear()
            (gains,) = segment_gains([signals])
            if transform.windowed:
                z = transform.in_windows(signals, gains, freqs, samples)(np.zeros(1, np.intp), ALL)
            else:
                z = transform.at_samples(signals, gains, freqs, range(samples))(range(samples), ALL)
            _held[key] = np.ascontiguousarray(z)
        return _held[key]


def _rows(trials: Segments) -> NDArray[np.intp]:
    return np.array([each.row for each in trials.spans])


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
    return lambda span, part: np.exp(1j * phases[span.start : span.stop : span.step, part, None])
