"""States that have a model: find them in signals, and label a recording by the finder's predict."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records.finder import Signals, StateFinder, States
from core.model.states import Labels
from core.stages.states.found import CHANNEL_DIMS, FoundStates, checked, extremes, renumbered

# The commonest and the rarest state are judged on this much of the cohort.
SAMPLED_RECORDINGS, SAMPLED_SECONDS = 12, 20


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
