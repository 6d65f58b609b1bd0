"""The jobs that test for states. One that cannot be done leaves its recording in the study."""

from pathlib import Path
from typing import Any

import numpy as np

from core.contract.binding import Choice
from core.contract.records.finder import StateFinder
from core.engine.cache import Entry
from core.errors import PluginError, SynchrostateError, collecting, note
from core.model.segments import Segments
from core.stages.connectivity.method import FrameMethod
from core.stages.states.stored import read_labels
from core.stages.states.tasks import StateInput, signals_of

FILE = "evidence.npz"


def evidence_in_frames(
    folder: Path, recording: StateInput, segments: Segments, method: FrameMethod, seed: int
) -> dict[str, Any]:
    from core.stages.states.evidence.recording import examine_means, examine_segments

    estimator, source, time = method.load(), recording.source(), recording.read("time")
    # Each recording has surrogates of its own, or the cohort's rounds would not be independent.
    rng = np.random.default_rng([seed, *np.frombuffer(source.mean().tobytes(), np.uint32)[2:10]])
    sfreq, tmin = segments.layout.sfreq, segments.layout.tmin
    if recording.segments:
        evidence = examine_segments(source, time, [*segments.each()], sfreq, estimator, rng)
    else:
        evidence = examine_means(source, time - tmin, segments.load(), sfreq, estimator, rng)
    np.savez(folder / FILE, **evidence.to_arrays())
    return evidence.p_values


def evidence_in_signals(
    folder: Path, recording: StateInput, timescale: float, seed: int
) -> dict[str, Any]:
    from core.stages.states.evidence.recording import examine_signals

    signals = signals_of([recording])
    own = np.array(signals.segments[0][0, :8], np.float32).view(np.uint32)
    rng = np.random.default_rng([seed, *own])
    tests = examine_signals(signals.segments, signals.sfreq, signals.band, timescale, rng)
    np.savez(folder / FILE, **tests.to_arrays())
    return tests.p_values


def evidence_in_cohort(folder: Path, recordings: list[Entry]) -> dict[str, Any]:
    from core.stages.states.evidence.recording import StateTests

    each = []
    for entry in recordings:
        with np.load(entry.folder / FILE) as arrays:
            each.append(StateTests.from_arrays(arrays))
    return StateTests.of_cohort(each).p_values


def evidence_in_labels(
    folder: Path, recording: StateInput, states: Entry, seed: int
) -> dict[str, Any]:
    from core.stages.states.evidence.labels import explained_shares, some_frames, some_samples

    labels = read_labels(states)
    if recording.frames:
        return {"shares": explained_shares(*some_frames(recording.source(), labels), seed)}
    return {"shares": explained_shares(*some_samples(recording, labels), seed)}


def stability(
    folder: Path,
    recordings: list[StateInput],
    clustering: Choice[StateFinder],
    states: Entry,
    center: bool,
    seed: int,
) -> dict[str, Any]:
    from core.stages.states.evidence.stability import stability_of_frames, stability_of_signals

    finder, k = clustering.load(), states.result["k"]
    subjects: dict[str, list[StateInput]] = {}
    for recording in recordings:
        subjects.setdefault(recording.subject, []).append(recording)
    try:
        with collecting():
            if finder.plugin.reads == "frames":
                sources = [[each.source() for each in own] for own in subjects.values()]
                return {"rows": stability_of_frames(sources, finder, center, k, seed)}
            if "map" in states.result["dims"]:
                return {"rows": stability_of_signals(signals_of(recordings), finder, k, seed)}
    except PluginError:
        raise
    except SynchrostateError as error:
        note(f"The stability of the states could not be measured. {error}")
    return {"rows": []}
