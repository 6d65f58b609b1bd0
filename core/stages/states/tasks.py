"""The jobs that find states: in one recording, in a group's mean, or shared by many."""

import shutil
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound, Choice
from core.contract.records.finder import Signals, StateFinder
from core.engine.cache import Entry
from core.errors import SynchrostateError
from core.io.run.arrays import open_group, read_array, read_frames, write_group
from core.model.segments import GROUP, Segments
from core.model.states import FrameSource, Labels
from core.model.variables import STATE_MATRIX_DIMS
from core.stages.states.dynamics import measure_dynamics
from core.stages.states.finding import discover_in_signals, discover_states, fit_frames, fit_signals
from core.stages.states.found import FoundStates
from core.stages.states.stored import (
    Arrangement,
    as_found,
    read_states,
    states_variables,
    write_shared,
)


@dataclass(frozen=True)
class StateInput:
    """A job's recording, with the entry of its `frames` if the finder reads those.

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


def signals_of(recordings: Sequence[StateInput]) -> Signals:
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


def own_states(
    folder: Path,
    recordings: list[StateInput],
    clustering: Choice[StateFinder],
    scope: str,
    seed: int,
    min_dwell: float,
    spectra: bool,
) -> dict[str, Any]:
    """Find the states of one recording, or of the mean of several."""
    finder, first, labels = clustering.load(), recordings[0], None
    if finder.plugin.reads == "signals":
        states, labels = _fit(discover_in_signals(signals_of([first]), finder, seed), first, finder)
    else:
        sources = [each.source() for each in recordings]
        source = sources[0] if len(sources) == 1 else FrameSource.mean_of(sources)
        states = discover_states([source], finder, seed)
    states = states.with_attrs(finder=clustering.name, scope=scope)
    return _store(folder, states, first, labels, min_dwell, spectra)


def shared_states(
    folder: Path,
    recordings: list[StateInput],
    clustering: Choice[StateFinder],
    center: bool,
    seed: int,
) -> dict[str, Any]:
    """Find one set of states in all the recordings."""
    finder, ends = clustering.load(), []
    if finder.plugin.reads == "signals":
        states = discover_in_signals(signals_of(recordings), finder, seed)
    else:
        sources = [each.source() for each in recordings]
        states = discover_states(sources, finder, seed, center=center)
        # A model that saw only a sample gives each recording its values by `predict`.
        if not (states.model and "sampled_frames" in states.attrs):
            ends = np.cumsum([0, *(source.frames for source in sources)]).tolist()
    states = states.with_attrs(finder=clustering.name, scope="cohort")
    write_shared(folder, states, recordings[0].channels)
    return {"ends": ends}


def saved_states(folder: Path, saved: Path, channels: list[str], sfreq: float) -> dict[str, Any]:
    """Take the shared states of an earlier run."""
    from core.io.run.folder import open_run

    run = open_run(saved)
    write_shared(folder, as_found(run.states(*run.recordings[0]), channels, sfreq), channels)
    return {"ends": []}


def share_of_states(
    folder: Path,
    recording: StateInput,
    shared: Entry,
    clustering: Choice[StateFinder],
    place: int | None,
    of_subject: list[StateInput],
    min_dwell: float,
    spectra: bool,
) -> dict[str, Any]:
    """Give a recording its part of shared states: by its `place` in the pool, or else by fit."""
    states, ends, labels = (
        read_states(open_group(shared.folder / GROUP)),
        shared.result["ends"],
        None,
    )
    if place is not None and ends:
        states = states.part(slice(ends[place], ends[place + 1]))
    elif recording.frames:
        others = [each.source() for each in of_subject]
        states = fit_frames(states, recording.source(), clustering.load(), others)
    else:
        states, labels = _fit(states, recording, clustering.load())
    return _store(folder, states, recording, labels, min_dwell, spectra)


def same_states(folder: Path, states: Entry) -> dict[str, Any]:
    """Give a recording the states of its group."""
    shutil.copyfile(states.folder / GROUP, folder / GROUP)
    return states.result


def one_state(folder: Path, recording: StateInput) -> dict[str, Any]:
    """Put every frame in one state, as the baseline for what states add."""
    attrs = {"max_state": 0, "min_state": 0, "finder": "none", "scope": "recording"}
    if recording.frames:
        source = recording.source()
        variables = {"centroid": (STATE_MATRIX_DIMS, source.mean()[None].astype(np.float32))}
        label = np.zeros(source.frames, np.int32)
        states = FoundStates(k=1, label=label, variables=variables, attrs=attrs)
        return _store(folder, states, recording, None)
    assert recording.segments
    spans, sfreq = recording.segments.spans, recording.segments.layout.sfreq
    time = np.concatenate([span.start + np.arange(span.samples) / sfreq for span in spans])
    segment = np.arange(len(spans)).repeat([span.samples for span in spans])
    states = FoundStates(k=1, label=np.zeros(len(time), np.int32), attrs=attrs)
    return _store(folder, states, recording, Labels(states.label, time, segment))


def _fit(
    states: FoundStates, recording: StateInput, finder: Bound[StateFinder]
) -> tuple[FoundStates, Labels]:
    assert recording.segments
    starts = [span.start for span in recording.segments.spans]
    return fit_signals(states, signals_of([recording]), starts, finder)


def _store(
    folder: Path,
    states: FoundStates,
    recording: StateInput,
    labels: Labels | None,
    min_dwell: float = 0,
    spectra: bool = False,
) -> dict[str, Any]:
    """Write the states' Zarr group, and return what the tables need."""
    segments, attrs = recording.segments, dict(states.attrs)
    if labels is None:
        segment = recording.read("segment") if segments else None
        labels = Labels(states.label, recording.read("time"), segment)
    if not (labels.label >= 0).any():
        raise SynchrostateError(
            f"{attrs['finder']} could label none of this recording. Its trials or clean stretches "
            "may be too short."
        )
    unsmoothed = labels.visits()[2].mean() * labels.step
    labels = labels.without_visits_under(min_dwell)
    states = replace(states, label=labels.label.astype(np.int32))
    arrangement: Arrangement = "frames"
    if segments:
        arrangement = "continuous" if segments.layout.continuous else "trials"
        attrs["step"] = None if np.isnan(labels.step) else labels.step
        if spectra and "spectrum" not in states.variables:
            from core.stages.states.spectra import state_spectra

            stretches, sfreq = list(segments.each()), segments.layout.sfreq
            own = state_spectra(stretches, sfreq, states, labels, recording.band[1])
            states = replace(states, variables={**states.variables, **own})
    channels = recording.channels
    attrs.pop("model_places", None)
    write_group(folder / GROUP, states_variables(states, channels, labels, arrangement), attrs)
    dynamics = measure_dynamics(
        labels.label, step=labels.step, n_states=states.k, segment=labels.segment
    )
    return {
        "k": states.k,
        "attrs": attrs,
        "reads": "frames" if recording.frames else "signals",
        "frames": len(labels.label),
        "dims": {name: dims for name, (dims, _) in states.variables.items()},
        "fit": states.fit,
        "by_state": {
            name: values
            for name, (dims, values) in states.variables.items()
            if dims == ("state",) and values.dtype.kind == "f"
        },
        "unsmoothed_dwell": unsmoothed,
        "maps": np.full((states.k, len(channels)), np.nan) if states.maps is None else states.maps,
        **asdict(dynamics),
        "overall": dynamics.overall,
    }
