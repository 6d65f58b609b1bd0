"""A recording after preprocessing: unbroken segments, which nothing may cross."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from core.model.recordings import Layout

GROUP = "group.pack"
COMPONENTS = "components.npy"


class Cached(Protocol):
    """An entry of the cache."""

    @property
    def folder(self) -> Path: ...


class Span(NamedTuple):
    """A segment's place in the stored array, and the time of its first sample in seconds."""

    row: int
    first: int
    samples: int
    start: float


@dataclass(frozen=True)
class Segments:
    """Trials, or the clean stretches of continuous EEG, in a file of (row, channel, sample) volts.

    Each trial has a row. Continuous EEG has one row, with its stretches end to end.
    """

    entry: Cached
    file: str
    spans: tuple[Span, ...]
    layout: Layout

    def load(self) -> NDArray[np.float32]:
        """Return trials as (trial, channel, sample)."""
        assert not self.layout.continuous, "stretches differ in length, so use each()"
        return np.asarray(self._stored()[[span.row for span in self.spans]])

    def each(self) -> Iterator[tuple[float, NDArray[np.float32]]]:
        """Yield each segment's start in seconds, and its (channel, sample) signals, read lazily."""
        stored = self._stored()
        for row, first, samples, start in self.spans:
            yield start, stored[row, :, first : first + samples]

    def rows(self, components: int) -> "Segments":
        """Return them with so many rows for each node, one node after another."""
        return self if components == 1 else replace(self, file=COMPONENTS)

    def _stored(self) -> NDArray[np.float32]:
        return np.load(self.entry.folder / self.file, mmap_mode="r")
