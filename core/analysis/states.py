"""Run a state finder on frames, or fit known states to them, in bounded memory."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pydantic
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records import StateFinder, States

RESERVED = {"label", "centroid", "network", "cost", "time", "state", "k", "channel_a", "channel_b"}


@dataclass(frozen=True)
class FrameSource:
    """One recording's frames. Each call of `blocks` yields them as (frame, channel, channel)."""

    frames: int
    channels: int
    blocks: Callable[[], Iterator[NDArray[np.float32]]]

    @classmethod
    def mean_of(cls, sources: Sequence["FrameSource"]) -> "FrameSource":
        def blocks() -> Iterator[NDArray[np.float32]]:
            total = np.concatenate(list(sources[0].blocks()), dtype=np.float64)
            for source in sources[1:]:
                total += np.concatenate(list(source.blocks()))
            yield (total / len(sources)).astype(np.float32)

        mean = list(blocks())
        return cls(sources[0].frames, sources[0].channels, lambda: iter(mean))


@dataclass(frozen=True)
class FoundStates:
    """States with their centroids (state, channel, channel), and labels for all frames in turn."""

    label: NDArray[np.int32]
    centroid: NDArray[np.float32]
    cost: Mapping[int, float] = field(default_factory=dict)
    per_frame: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def part(self, frames: slice) -> "FoundStates":
        per_frame = {name: values[frames] for name, values in self.per_frame.items()}
        return replace(self, label=self.label[frames], per_frame=per_frame)

    def fitted_to(self, source: FrameSource) -> "FoundStates":
        """Return the same states, with each of the source's frames in the nearest."""
        label = _nearest([source], _pairs(self.centroid))
        return replace(self, label=label, per_frame={})


def check_size(finder: Bound[StateFinder], frames: int, channels: int) -> None:
    """Let the finder refuse, before any work, what would not fit in memory."""
    if check := finder.plugin.check_size:
        seen = min(frames, finder.plugin.max_frames or frames)
        check(seen, channels * (channels - 1) // 2, **finder.parameters)


def discover_states(
    sources: Sequence[FrameSource], finder: Bound[StateFinder], seed: int
) -> FoundStates:
    """Pool the sources' frames and sort them into states."""
    total = sum(source.frames for source in sources)
    chosen = np.arange(total)
    if total > (limit := finder.plugin.max_frames or total):
        chosen = np.sort(np.random.default_rng(seed).choice(total, limit, replace=False))
    firsts = np.cumsum([0, *(source.frames for source in sources)])
    starts = np.isin(chosen, firsts) | (np.diff(chosen, prepend=-2) != 1)
    points = _gather(sources, chosen)
    states = _checked(finder(points, seed=seed, starts=starts), len(chosen), finder)

    label: NDArray[np.integer] = np.unique(states.label, return_inverse=True)[1]
    per_frame, attrs = dict(states.per_frame), dict(states.attrs)
    if len(chosen) < total:
        members = _membership(label, label.max() + 1)
        label = _nearest(sources, members @ points / members.sum(axis=1, keepdims=True))
        label = np.unique(label, return_inverse=True)[1]
        per_frame, attrs["sampled_frames"] = {}, len(chosen)
    del points
    if not finder.plugin.ordered:
        label = _by_falling_occupancy(label)
    counts = np.bincount(label)
    attrs["max_state"] = int(counts.argmax())
    attrs["min_state"] = len(counts) - 1 - int(counts[::-1].argmin())
    centroid = _centroids(sources, label, counts)
    return FoundStates(label.astype(np.int32), centroid, dict(states.cost), per_frame, attrs)


def _blocks(sources: Sequence[FrameSource]) -> Iterator[tuple[slice, NDArray[np.float32]]]:
    start = 0
    for block in (block for source in sources for block in source.blocks()):
        yield slice(start, start + len(block)), block
        start += len(block)


def _pairs(matrices: NDArray[np.float32]) -> NDArray[np.float32]:
    upper = np.flatnonzero(np.triu(np.ones(matrices.shape[1:], bool), 1))
    return matrices.reshape(len(matrices), upper.size * 2 + matrices.shape[1]).take(upper, axis=1)


def _gather(sources: Sequence[FrameSource], chosen: NDArray[np.intp]) -> NDArray[np.float32]:
    channels = sources[0].channels
    points = np.empty((len(chosen), channels * (channels - 1) // 2), np.float32)
    for span, block in _blocks(sources):
        first, last = np.searchsorted(chosen, [span.start, span.stop])
        whole = last - first == len(block)
        points[first:last] = _pairs(block if whole else block[chosen[first:last] - span.start])
    return points


def _membership(label: NDArray[np.integer], n_states: int) -> NDArray[np.float32]:
    return (label == np.arange(n_states)[:, None]).astype(np.float32)


def _nearest(sources: Sequence[FrameSource], centres: NDArray[np.float32]) -> NDArray[np.int32]:
    # Centred first, or float32 would lose small differences between large values.
    origin = centres.mean(axis=0)
    centres = centres - origin
    halves = (centres**2).sum(axis=1) / 2
    closeness = ((_pairs(block) - origin) @ centres.T - halves for _, block in _blocks(sources))
    return np.concatenate([each.argmax(axis=1) for each in closeness], dtype=np.int32)


def _by_falling_occupancy(label: NDArray[np.integer]) -> NDArray[np.intp]:
    _, first_seen, counts = np.unique(label, return_index=True, return_counts=True)
    return np.argsort(np.lexsort((first_seen, -counts)))[label]


def _centroids(
    sources: Sequence[FrameSource], label: NDArray[np.integer], counts: NDArray[np.intp]
) -> NDArray[np.float32]:
    channels = sources[0].channels
    sums = np.zeros((len(counts), channels**2))
    for span, block in _blocks(sources):
        sums += _membership(label[span], len(counts)) @ block.reshape(len(block), -1)
    means = (sums / counts[:, None]).reshape(-1, channels, channels)
    return ((means + means.mT) / 2).astype(np.float32)


def _checked(states: Any, frames: int, finder: Bound[StateFinder]) -> States:
    if not isinstance(states, States):
        raise finder.fault(f"returned a {type(states).__name__}, not core.States")
    label = np.asarray(states.label)
    if label.shape != (frames,) or label.dtype.kind not in "iu" or label.min() < 0:
        raise finder.fault(
            f"must label each of {frames} frames with an integer from 0, but returned "
            f"{label.dtype} values of shape {label.shape}"
        )
    for name in {*finder.plugin.provides, *states.per_frame}:
        if np.shape(states.per_frame.get(name, ())) != (frames,):
            raise finder.fault(f"must give one value of {name} for each of {frames} frames")
        if name in RESERVED or not name.isidentifier():
            raise finder.fault(f"cannot use {name!r} as a name in per_frame")
    try:
        cost = pydantic.TypeAdapter(dict[int, float]).validate_python(dict(states.cost))
        attrs = pydantic.TypeAdapter(dict[str, pydantic.JsonValue]).validate_python(
            {
                name: getattr(each, "tolist", lambda each=each: each)()
                for name, each in states.attrs.items()
            }
        )
    except (TypeError, ValueError):
        raise finder.fault("must return cost as {k: number}, and attrs as plain JSON") from None
    per_frame = {name: np.asarray(values) for name, values in states.per_frame.items()}
    return States(label, cost=cost, per_frame=per_frame, attrs=attrs)
