"""Transform a recording once for all the jobs that one process runs on it.

Frames, networks, surrogates and the repeats on fewer trials all need the same coefficients. They
are always taken from the transform of every stored trial, so that no result depends on which job
came first.
"""

import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Choice
from core.contract.records.transform import Transform
from core.model.segments import Segments
from core.transforms.applying import BandTransform, Source
from core.transforms.scaling import unit_gains
from core.transforms.settings import Band

LARGEST_BYTES = 256 * 2**20  # A larger recording is transformed by each job, a block at a time.

_held: dict[tuple[Path, str], NDArray[np.complex64]] = {}
_holding = threading.Lock()


@dataclass(frozen=True)
class Held:
    """A source of some `rows` of (sample, freq, trial, channel). It hands out only copies."""

    z: NDArray[np.complex64]
    rows: NDArray[np.intp]

    def __call__(self, samples: range, part: slice) -> NDArray[np.complex64]:
        return self.z[samples.start : samples.stop, part].take(self.rows, axis=2)

    def pick(self, samples: NDArray[np.intp], part: slice) -> NDArray[np.complex64]:
        """Return any samples in one copy, laid out with the samples after the trials."""
        _, freqs, trials, channels = self.z.shape
        planes = samples * freqs + np.arange(freqs)[part, None, None]
        places = planes * trials + self.rows[:, None]
        return np.moveaxis(self.z.reshape(-1, channels).take(places, axis=0), 2, 0)


def shared_source(trials: Segments, transform: Choice[Transform], band: Band) -> Source | None:
    """Return the trials' coefficients at each sample, or None if they are not to be held."""
    tuned = BandTransform(transform.load(), band, trials.layout.sfreq)
    if tuned.windowed:
        return None
    path = trials.entry.folder / trials.file
    stored = np.load(path, mmap_mode="r")
    freqs, span = tuned.frequencies(stored.shape[-1]), range(stored.shape[-1])
    if 8 * len(freqs) * stored.size > LARGEST_BYTES:
        return None
    key = path, repr((transform, band))
    with _holding:
        if key not in _held:
            _held.clear()
            signals = np.asarray(stored)
            source = tuned.at_samples(signals, unit_gains(signals), freqs, span)
            _held[key] = np.ascontiguousarray(source(span, slice(None)))
        z = _held[key]
    return Held(z, np.array([each.row for each in trials.spans]))
