"""Find states in frames or in signals, or fit known states to them, in bounded memory."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records.finder import Signals, StateFinder, States
from core.model.states import FrameSource, Labels
from core.model.variables import STATE_MATRIX_DIMS
from core.stages.states.found import (
    CHANNEL_DIMS,
    FoundStates,
    checked,
    extremes,
    head_maps,
    renumbered,
)

Singles = NDArray[np.float32]
# The commonest and the rarest state are judged on this much of the cohort.
SAMPLED_RECORDINGS, SAMPLED_SECONDS = 12, 20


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
    means = {subject: _subject_mean(own) for subject, own in by_subject(sources).items()}
    mean = np.mean(list(means.values()), axis=0)
    return [_shifted(source, mean - means[source.subject]) for source in sources], mean


def by_subject(sources: Sequence[FrameSource]) -> dict[str, list[FrameSource]]:
    subjects = dict.fromkeys(source.subject for source in sources)
    return {name: [each for each in sources if each.subject == name] for name in subjects}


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
    frames = {name: sum(each.frames for each in own) for name, own in by_subject(sources).items()}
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


def discover_in_signals(signals: Signals, finder: Bound[StateFinder], seed: int) -> FoundStates:
    """Find a model of the recordings' signals. It labels none of them."""
    if not finder.plugin.predict:
        raise finder.fault("reads signals, so it must have a predict")
    states = checked(finder(signals, seed=seed), finder, 0, len(signals.channels))
    states = states.with_attrs(sfreq=signals.sfreq)
    counts = np.zeros(states.k + 1)
    for recording in signals.recordings[:: -(-len(signals.recordings) // SAMPLED_RECORDINGS)]:
        short = excerpt(recording, round(SAMPLED_SECONDS * signals.sfreq))
        sample = replace(signals, recordings=[short], subjects=[""])
        label = predict(states, finder, sample, len(signals.channels))[0].label
        counts += np.bincount(label + 1, minlength=states.k + 1)
    return states.with_attrs(**extremes(counts[1:]))


def fit_signals(
    states: FoundStates, signals: Signals, starts: Sequence[float], finder: Bound[StateFinder]
) -> tuple[FoundStates, Labels]:
    """Label one recording, whose segments begin at `starts` seconds."""
    if not isinstance(place := reordered(states), slice):
        segments = [segment[place] for segment in signals.segments]
        signals = replace(signals, recordings=[segments], channels=states.attrs["model_channels"])
    fitted, rate = predict(states, finder, signals, len(signals.channels))
    lengths = signals.lengths(rate)
    times = [
        s + np.arange(n) / (rate or signals.sfreq) for s, n in zip(starts, lengths, strict=True)
    ]
    segment = np.arange(len(lengths), dtype=np.int32).repeat(lengths)
    return fitted, Labels(fitted.label, np.concatenate(times), segment)


def predict(
    states: FoundStates, finder: Bound[StateFinder], data: Any, channels: int, **supplied: Any
) -> tuple[FoundStates, float | None]:
    """Return the states with the model's labels for frames or `Signals`, and the labels' rate."""
    assert finder.plugin.predict
    predictor = Bound(replace(finder.plugin, find=finder.plugin.predict), {})
    given = predictor(dict(states.model), data, **supplied)
    given = States(given) if isinstance(given, np.ndarray) else given
    rate = getattr(given, "rate", None)
    frames = sum(data.lengths(rate)) if isinstance(data, Signals) else len(data)
    own = checked(given, finder, frames, channels, states.k)
    if "finder_state" in states.variables:
        own = renumbered(own, states["finder_state"])
    variables = dict(states.variables)
    back = np.argsort(np.arange(channels)[reordered(states)])
    for name, (dims, values) in own.variables.items():
        for axis in np.flatnonzero(np.isin(dims, CHANNEL_DIMS)):
            values = values.take(back, axis)
        variables[name] = dims, values
    states = replace(states, label=own.label, per_frame=own.per_frame, variables=variables)
    return replace(states, fit=own.attrs), rate


def reordered(states: FoundStates) -> slice | list[int]:
    """Return what puts a recording's channels in the order that a saved model knows."""
    return states.attrs.get("model_places", slice(None))


def excerpt(segments: Sequence[NDArray[np.float32]], samples: int) -> list[NDArray[np.float32]]:
    """Return about `samples` of a recording: segments from all over it, or part of one."""
    total = sum(segment.shape[1] for segment in segments)
    chosen: list[Any] = []
    left = samples
    spread = np.argsort(np.arange(len(segments)) % max(total // samples, 1), kind="stable")
    for place in spread:
        segment = segments[place]
        if chosen and left < min(segment.shape[1], samples // 4):
            break
        first = max(segment.shape[1] - left, 0) // 2
        chosen.append(segment[:, first : first + left])
        left -= chosen[-1].shape[1]
    return chosen
