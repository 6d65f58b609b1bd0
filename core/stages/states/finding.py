"""Find states in frames, or fit known states to them, in bounded memory."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records.finder import StateFinder
from core.model.states import FrameSource
from core.model.variables import STATE_MATRIX_DIMS
from core.stages.states.found import FoundStates, checked, extremes, renumbered
from core.stages.states.matching import head_maps
from core.stages.states.models import predict, reordered

Singles = NDArray[np.float32]


def check_size(finder: Bound[StateFinder], frames: int, channels: int) -> None:
    """Let the finder refuse, before any work, what would not fit in memory."""
    if check := finder.plugin.check_size:
        seen = min(frames, finder.plugin.max_frames or frames)
        check(seen, channels * (channels - 1) // 2, **finder.parameters)


def discover_states(
    sources: Sequence[FrameSource], finder: Bound[StateFinder], seed: int, *, center: bool = False
) -> FoundStates:
    """Pool the sources' frames and sort them into states. The labels run over all, in turn."""
    variables: dict[str, Any] = {}
    if center:
        sources, mean = centered(sources)
        variables["mean_frame"] = STATE_MATRIX_DIMS[1:], mean
    total = sum(source.frames for source in sources)
    chosen = _sample(sources, finder.plugin.max_frames, seed)
    starts = np.concatenate([source.starts for source in sources])[chosen]
    starts |= np.diff(chosen, prepend=-2) != 1
    points = gather(sources, chosen)
    given = finder(points, seed=seed, starts=starts)
    states = checked(given, finder, len(chosen), sources[0].channels)
    if len(chosen) < total:
        label = _extended(states, points, sources, finder)
        states = replace(states, label=label, per_frame={}).with_attrs(sampled_frames=len(chosen))
    del points

    weights = _weights(sources)
    order = _order(states, weights, finder.plugin.ordered)
    states = renumbered(states, order)
    counts = _counts(states, weights)
    centroid = _centroids(sources, states.label, weights, counts)
    variables["centroid"] = STATE_MATRIX_DIMS, centroid
    if center or sources[0].segment is not None:
        variables["map"] = ("state", "channel"), head_maps(centroid - (mean if center else 0))
    if states.model:
        variables["finder_state"] = ("state",), order
    states = replace(states, variables=variables | dict(states.variables))
    return states.with_attrs(**extremes(counts))


def fit_frames(
    states: FoundStates,
    source: FrameSource,
    finder: Bound[StateFinder],
    of_subject: Sequence[FrameSource],
) -> FoundStates:
    """Label a recording by the states' model, or else by the nearest centroid."""
    if "mean_frame" in states.variables:
        source = _shifted(source, states["mean_frame"] - _subject_mean(of_subject))
    if not states.model:
        return replace(states, label=_nearest([source], pairs(states["centroid"])), per_frame={})
    place = reordered(states)
    points = gather([source.mapped(lambda block: block[:, place][:, :, place])])
    return predict(states, finder, points, source.channels, starts=source.starts)[0]


def centered(sources: Sequence[FrameSource]) -> tuple[list[FrameSource], Singles]:
    """Move each subject's mean frame to the cohort's, and return that too."""
    by_subject: dict[str, list[FrameSource]] = {}
    for source in sources:
        by_subject.setdefault(source.subject, []).append(source)
    means = {subject: _subject_mean(own) for subject, own in by_subject.items()}
    mean = np.mean(list(means.values()), axis=0)
    return [_shifted(source, mean - means[source.subject]) for source in sources], mean


def pairs(matrices: Singles) -> Singles:
    """Return upper triangles; (frame, channel, channel) -> (frame, pair)."""
    upper = np.flatnonzero(np.triu(np.ones(matrices.shape[1:], bool), 1))
    return matrices.reshape(len(matrices), upper.size * 2 + matrices.shape[1]).take(upper, axis=1)


def gather(sources: Sequence[FrameSource], chosen: NDArray[np.intp] | None = None) -> Singles:
    """Return the chosen frames of all sources in turn, or all of them, as (frame, pair)."""
    if chosen is None:
        chosen = np.arange(sum(source.frames for source in sources))
    channels = sources[0].channels
    points = np.empty((len(chosen), channels * (channels - 1) // 2), np.float32)
    for span, block in _blocks(sources):
        first, last = np.searchsorted(chosen, [span.start, span.stop])
        whole = last - first == len(block)
        points[first:last] = pairs(block if whole else block[chosen[first:last] - span.start])
    return points


def _subject_mean(sources: Sequence[FrameSource]) -> Singles:
    """Each condition counts alike, so that their differences stay whatever their lengths."""
    return np.mean([source.mean() for source in sources], axis=0).astype(np.float32)


def _shifted(source: FrameSource, offset: Singles) -> FrameSource:
    return source.mapped(lambda block: block + offset)


def _sample(sources: Sequence[FrameSource], limit: int | None, seed: int) -> NDArray[np.intp]:
    """Choose the frames that the finder sees. A subject with a long recording gives no more."""
    rng, sizes = np.random.default_rng(seed), [source.frames for source in sources]
    total = sum(sizes)
    if limit is None or sources[0].segment is None:
        return np.sort(rng.choice(total, min(limit or total, total), replace=False))
    places: dict[str, list[range]] = {}
    for source, end in zip(sources, np.cumsum(sizes), strict=True):
        places.setdefault(source.subject, []).append(range(end - source.frames, end))
    usual = np.quantile([sum(map(len, own)) for own in places.values()], 0.5, method="lower")
    quota = max(min(limit // len(places), int(usual)), 1)
    chosen = [rng.permutation(np.concatenate(own))[:quota].copy() for own in places.values()]
    return np.sort(np.concatenate(chosen))


def _weights(sources: Sequence[FrameSource]) -> Singles:
    """Return each frame's weight, which makes subjects count alike where lengths may differ."""
    frames: Counter[str] = Counter()
    for source in sources:
        frames[source.subject] += source.frames
    most, ragged = max(frames.values()), sources[0].segment is not None
    own = [most / frames[source.subject] if ragged else 1 for source in sources]
    return np.repeat(np.array(own, np.float32), [source.frames for source in sources])


def _extended(
    states: FoundStates, points: Singles, sources: Sequence[FrameSource], finder: Bound[StateFinder]
) -> NDArray[np.int32]:
    """Label all frames with the states that were found in a sample."""
    if states.model:
        each = (predict(states, finder, gather([s]), s.channels, starts=s.starts) for s in sources)
        return np.concatenate([fitted.label for fitted, _ in each])
    seen = np.unique(states.label)
    members = (states.label == seen[:, None]).astype(np.float32)
    return seen[_nearest(sources, members @ points / members.sum(axis=1, keepdims=True))]


def _counts(states: FoundStates, weights: Singles) -> NDArray[Any]:
    return np.bincount(states.label + 1, weights, states.k + 1)[1:]


def _order(states: FoundStates, weights: Singles, ordered: bool) -> NDArray[np.intp]:
    """Return the finder's states in our order. Only a model keeps those that have no frames."""
    counts = _counts(states, weights)
    kept = np.arange(states.k) if states.model else np.flatnonzero(counts)
    if ordered:
        return kept
    first_seen = [np.argmax(states.label == state) for state in kept]
    return kept[np.lexsort((first_seen, -counts[kept]))]


def _blocks(sources: Sequence[FrameSource]) -> Iterator[tuple[slice, Singles]]:
    start = 0
    for block in (block for source in sources for block in source.blocks()):
        yield slice(start, start + len(block)), block
        start += len(block)


def _nearest(sources: Sequence[FrameSource], centres: Singles) -> NDArray[np.int32]:
    # Centred first, or float32 would lose small differences between large values.
    origin = centres.mean(axis=0)
    centres = centres - origin
    halves = (centres**2).sum(axis=1) / 2
    closeness = ((pairs(block) - origin) @ centres.T - halves for _, block in _blocks(sources))
    return np.concatenate([each.argmax(axis=1) for each in closeness], dtype=np.int32)


def _centroids(
    sources: Sequence[FrameSource], label: NDArray[np.int32], weights: Singles, counts: NDArray[Any]
) -> Singles:
    channels = sources[0].channels
    sums = np.zeros((len(counts), channels**2))
    for span, block in _blocks(sources):
        members = (label[span] == np.arange(len(counts))[:, None]) * weights[span]
        sums += members @ block.reshape(len(block), -1)
    means = (sums / np.where(counts, counts, np.nan)[:, None]).reshape(-1, channels, channels)
    directed = not np.allclose(means, means.mT, rtol=1e-4, atol=1e-6, equal_nan=True)
    return (means if directed else (means + means.mT) / 2).astype(np.float32)
