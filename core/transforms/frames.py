"""Which samples each frame covers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from core.errors import SynchrostateError
from core.transforms.applying import BandTransform
from core.transforms.settings import Framing

ROUND_OFF = 1e-6
PARTS = 4  # Within a segment, a frame is cut into half-overlapping quarters, as in Welch's method.


@dataclass(frozen=True)
class Frames:
    """Frames of `length` samples, with nominal times in `seconds` from the segment's start.

    A frame may overhang `usable`, the samples that count.
    """

    centres: NDArray[np.intp]
    seconds: NDArray[np.floating]
    length: int
    usable: range

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, chosen: slice | NDArray[np.bool_]) -> Self:
        return replace(self, centres=self.centres[chosen], seconds=self.seconds[chosen])

    @property
    def starts(self) -> NDArray[np.intp]:
        return self.centres - self.length // 2

    @property
    def hop(self) -> int:
        """The most samples from one frame to the next."""
        return int(np.diff(self.centres).max(initial=1))

    @property
    def span(self) -> range:
        """The usable samples from the first frame's start to the last one's end."""
        first, last = self.centres[[0, -1]] - self.length // 2
        return range(max(first, self.usable.start), min(last + self.length, self.usable.stop))

    @property
    def instants(self) -> range:
        """The samples of frames that hold one each, and are evenly spaced."""
        return range(self.centres[0], self.centres[-1] + 1, self.hop)

    def split(self, size: int) -> list[Self]:
        return [self[start : start + size] for start in range(0, len(self), size)]


def lay_out(
    lengths: Sequence[int], transform: BandTransform, framing: Framing
) -> tuple[NDArray[np.float64], list[Frames], int]:
    """Return the frequencies, each segment's frames, and the length of what is transformed.

    With `trials=mean` there is one length, that of all trials.
    """
    longest = max(lengths)
    if framing.trials == "mean" and transform.windowed:
        shared = _frames(longest, transform.sfreq, range(longest), framing)
        return transform.frequencies(shared.length), [shared], shared.length
    if framing.trials == "mean":
        freqs, usable = transform.frequencies(longest), usable_samples(longest, transform, framing)
        return freqs, [_frames(longest, transform.sfreq, usable, framing)], longest
    if framing.window == "epoch" and min(lengths) < longest:
        raise SynchrostateError(
            "The clean stretches of this recording differ in length, so a frame for each would "
            "not be comparable with the others. Set connectivity.window=sliding."
        )
    frames = [_frames_inside(samples, transform, framing) for samples in lengths]
    if not any(map(len, frames)):
        width = f"a window of {framing.width:g} s" if framing.window == "sliding" else "a frame"
        trimmed = " once its edges are trimmed" if framing.trim_edges and transform.edge else ""
        raise SynchrostateError(
            f"The longest trial or clean stretch lasts {longest / transform.sfreq:.3g} s, and "
            f"cannot hold {width}{trimmed}. Lower connectivity.width, or use longer stretches."
        )
    samples = frames[0].length // PARTS if transform.windowed else longest
    return transform.frequencies(samples), frames, samples


def _frames_inside(samples: int, transform: BandTransform, framing: Framing) -> Frames:
    """Return the frames that lie wholly inside one segment. A short segment has none."""
    sfreq, edge = transform.sfreq, trimmed_samples(transform, framing)
    usable = range(edge, samples - edge)
    if framing.window == "instant":
        return _frames(samples, sfreq, usable, framing)
    if framing.window == "epoch":
        length, hop = max(len(usable), 1), float(samples)
    else:
        length, hop = max(round(framing.width * sfreq), 1), _hop(sfreq, framing)
    offsets = hop * np.arange(max((len(usable) - length + 0.5 - ROUND_OFF) // hop + 1, 0))
    centres = edge + np.rint(offsets).astype(np.intp) + length // 2
    return Frames(centres, (edge + offsets + length / 2) / sfreq, length, usable)


def trimmed_samples(transform: BandTransform, framing: Framing) -> int:
    """Return how many samples are left out at each end of a segment."""
    return int(np.ceil(transform.edge * transform.sfreq)) if framing.trim_edges else 0


def usable_samples(samples: int, transform: BandTransform, framing: Framing) -> range:
    """Return the whole epoch, less its distorted edges if they are to be trimmed."""
    edge, sfreq = trimmed_samples(transform, framing), transform.sfreq
    if samples <= 2 * edge:
        raise SynchrostateError(
            f"Trimming {edge / sfreq:.3g} s from each end leaves nothing of epochs of "
            f"{samples / sfreq:.3g} s. Use longer epochs, or set connectivity.trim_edges=false."
        )
    return range(edge, samples - edge)


def window_length(samples: int, sfreq: float, framing: Framing) -> int:
    """Return the samples in a sliding window."""
    length = round(framing.width * sfreq)
    if not 1 <= length <= samples:
        raise SynchrostateError(
            f"connectivity.width={framing.width:g} does not fit the epochs. Set it between one "
            f"sample ({1 / sfreq:.3g} s) and their length ({samples / sfreq:.3g} s)."
        )
    return length


def _frames(samples: int, sfreq: float, usable: range, framing: Framing) -> Frames:
    if framing.window == "instant":
        hop = max(round((framing.every or 0) * sfreq), 1)
        centres = np.arange(usable.start, usable.stop, hop)
        return Frames(centres, centres / sfreq, 1, usable)
    if framing.window == "epoch":
        return Frames(np.array([samples // 2]), np.array([samples / sfreq / 2]), samples, usable)
    return _sliding_frames(samples, sfreq, usable, framing)


def _sliding_frames(samples: int, sfreq: float, usable: range, framing: Framing) -> Frames:
    length = window_length(samples, sfreq, framing)
    hop = _hop(sfreq, framing)
    # Centres stop short of the last sample, so an epoch has the same frames with or without
    # the end point that MNE includes.
    count = int(np.ceil((samples - 1) / hop - ROUND_OFF))
    steps = np.arange(framing.trim, count - framing.trim)
    frames = Frames(np.rint(steps * hop).astype(np.intp), steps * framing.step, length, usable)
    frames = frames[(frames.centres >= usable.start) & (frames.centres < usable.stop)]
    if not len(frames):
        raise SynchrostateError(
            f"Epochs of {samples / sfreq:.3g} s hold {count} windows, and trimming leaves none. "
            "Lower connectivity.trim or connectivity.step, or use longer epochs."
        )
    return frames


def _hop(sfreq: float, framing: Framing) -> float:
    if framing.step * sfreq < 1 - ROUND_OFF:
        raise SynchrostateError(
            f"connectivity.step={framing.step:g} is less than one sample at {sfreq:g} Hz. "
            f"Set it to {np.ceil(1e4 / sfreq) / 1e4:g} or more."
        )
    return framing.step * sfreq
