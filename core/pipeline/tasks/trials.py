"""Where a recording's preprocessed trials are."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.data.records import Layout
from core.storage.cache import Entry

GROUP = "group.zarr"


@dataclass(frozen=True)
class Trials:
    entry: Entry
    file: str
    count: int
    layout: Layout

    def load(self) -> NDArray[np.float32]:
        """Return the first `count` trials in volts, (trial, channel, sample)."""
        return np.array(np.load(self.entry.folder / self.file, mmap_mode="r")[: self.count])
