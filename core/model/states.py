"""Frames as a state finder reads them, and a recording's states as a sequence in time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

# States are taken for subjects once the subject explains this share of the labels' entropy.
MOSTLY_SUBJECTS = 0.5


@dataclass(frozen=True)
class FrameSource:
    """One recording's frames. Each call of `blocks` yields them as (frame, channel, channel).

    `segment` numbers each frame's trial or stretch. Frames that are means over trials have none.
    """

    frames: int
    channels: int
    blocks: Callable[[], Iterator[NDArray[np.float32]]]
    segment: NDArray[np.integer] | None = None
    subject: str = ""

    @classmethod
    def mean_of(cls, sources: Sequence["FrameSource"]) -> "FrameSource":
        total = np.concatenate(list(sources[0].blocks()), dtype=np.float64)
        for source in sources[1:]:
            total += np.concatenate(list(source.blocks()))
        mean = (total / len(sources)).astype(np.float32)
        return cls(len(mean), sources[0].channels, lambda: iter([mean]))

    @property
    def starts(self) -> NDArray[np.bool_]:
        """True for each frame that does not follow the one before it."""
        segment = np.zeros(self.frames) if self.segment is None else self.segment
        return np.diff(segment, prepend=-1) != 0

    def mean(self) -> NDArray[np.float64]:
        sums = [block.sum(axis=0, dtype=np.float64) for block in self.blocks()]
        return np.sum(sums, axis=0) / self.frames

    def mapped(self, change: Callable[[NDArray[np.float32]], NDArray[Any]]) -> "FrameSource":
        """Return the same frames, with `change` applied to each block as it is read."""
        return replace(self, blocks=lambda: map(change, self.blocks()))


@dataclass(frozen=True)
class Labels:
    """A recording's frames in turn: each one's state or -1, its time, and its segment if any."""

    label: NDArray[np.integer]
    time: NDArray[np.floating]
    segment: NDArray[np.integer] | None = None

    @classmethod
    def of(cls, states: Any) -> "Labels":
        """Read a Dataset of states, or anything else that gives its arrays by name."""
        label, time = by_frame(states, "label"), by_frame(states, "time")
        if "trial" in states:
            return cls(label, time, np.asarray(states["trial"]).repeat(len(states["time"])))
        return cls(label, time, by_frame(states, "segment") if "segment" in states else None)

    @property
    def follows(self) -> NDArray[np.bool_]:
        """For each frame but the first, whether it follows the one before without a gap."""
        if self.segment is None:
            return np.ones(len(self.time) - 1, bool)
        return np.diff(self.segment) == 0

    @property
    def step(self) -> float:
        """The mean seconds between frames, which sit on whole samples; NaN if none follows one."""
        steps = np.diff(self.time)[self.follows]
        return float(steps.mean()) if steps.size else np.nan

    def visits(self) -> tuple[NDArray[np.integer], NDArray[np.intp], NDArray[np.intp]]:
        """Return each visit's state, its first frame, and its number of frames."""
        first = np.flatnonzero(np.append(True, (np.diff(self.label) != 0) | ~self.follows))
        frames = np.diff(first, append=len(self.label))
        labelled = self.label[first] >= 0
        return self.label[first][labelled], first[labelled], frames[labelled]

    def without_visits_under(self, seconds: float) -> "Labels":
        """Give the frames of brief visits, the briefest first, to the nearest longer visit.

        None is given across a gap, so a stretch that holds no longer visit stays as it is.
        """
        labels, places = self, np.flatnonzero(self.label >= 0)
        stretch = np.cumsum(np.append(False, ~self.follows) | (self.label < 0))
        for least in range(2, int(np.ceil(np.nan_to_num(seconds / self.step) - 1e-3)) + 1):
            frames = labels.visits()[2]
            brief = np.repeat(frames < least, frames)
            if brief.all():
                break
            kept, moved = places[~brief], places[brief]
            sides = kept[(np.searchsorted(kept, moved) + np.array([[-1], [0]])) % len(kept)]
            away = np.where(stretch[sides] == stretch[moved], np.abs(sides - moved), np.inf)
            nearest = np.where(away[0] <= away[1], *sides)
            label = labels.label.copy()
            label[moved] = label[np.where(np.isfinite(away).any(axis=0), nearest, moved)]
            labels = replace(labels, label=label)
        return labels


def by_frame(states: Any, name: str) -> NDArray[Any]:
    """Return a variable over time with a row for each frame, without those that fill gaps.

    Parameters
    ----------
    states : Dataset
        A recording's states.
    name : str
        The variable, such as "label" or "time".

    Returns
    -------
    ndarray
        Single trials are laid end to end.
    """
    values = np.asarray(states[name])
    if "trial" in states and name == "time":
        return np.tile(values, len(states["trial"]))
    if "trial" in states:
        return values.reshape(-1, *values.shape[2:])
    return values[np.asarray(states["segment"]) >= 0] if "segment" in states else values


def state_names(attrs: Mapping[str, Any], k: int) -> list[str]:
    """Return what people call each state: its letter if the finder gave one, or else its number.

    Parameters
    ----------
    attrs : mapping
        The attributes of the states, of which `letters` is read.
    k : int
        The number of states.

    Returns
    -------
    list of str
        Such as ["A", "B", "2"].
    """
    return [letter or str(state) for state, letter in enumerate(attrs.get("letters") or [""] * k)]
