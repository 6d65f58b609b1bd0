"""A recording as the jobs of this stage are given it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.contract.records.finder import Signals
from core.io.run.arrays import read_array, read_frames
from core.model.segments import GROUP, Segments
from core.model.states import FrameSource


@dataclass(frozen=True)
class Recorded:
    """It has the entry of its `frames` if the finder reads those.

    It has `segments` and a `band` unless the frames are means over trials.
    """

    frames: Any
    segments: Segments | None = None
    band: tuple[float, float] = (0, 0)
    subject: str = ""

    def read(self, name: str) -> NDArray[Any]:
        return read_array(self.frames.folder / GROUP / name)

    def source(self) -> FrameSource:
        segment = self.read("segment") if self.segments else None
        source = read_frames(self.frames.folder / GROUP)
        return replace(source, segment=segment, subject=self.subject)

    @property
    def channels(self) -> list[str]:
        return self.segments.layout.channels if self.segments else self.read("channel_a").tolist()


@dataclass(frozen=True)
class _OnDemand(Sequence[NDArray[np.float32]]):
    """A recording's segments. Its file is open, and counts as memory, only while they are held."""

    segments: Segments

    def __len__(self) -> int:
        return len(self.segments.spans)

    def __iter__(self) -> Iterator[NDArray[np.float32]]:
        return (signals for _, signals in self.segments.each())

    def __getitem__(self, place: Any) -> Any:
        spans = self.segments.spans[place]
        if isinstance(place, slice):
            return _OnDemand(replace(self.segments, spans=spans))
        return next(replace(self.segments, spans=(spans,)).each())[1]


def signals_of(recordings: Sequence[Recorded]) -> Signals:
    segments = [each.segments for each in recordings if each.segments]
    layout = segments[0].layout
    return Signals(
        [_OnDemand(each) for each in segments],
        [each.subject for each in recordings],
        layout.sfreq,
        recordings[0].band,
        layout.channels,
        layout.positions,
    )
