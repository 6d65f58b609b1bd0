"""Do two halves of the subjects give the same states, and do data without states as well?"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound, Choice
from core.contract.records.finder import Signals, StateFinder
from core.engine.cache import Entry
from core.errors import PluginError, SynchrostateError, collecting, note
from core.model.states import FrameSource
from core.stages.states.evidence.recording import phase_randomised
from core.stages.states.finding import by_subject, centered, excerpt, gather, pairs
from core.stages.states.found import checked, match_states
from core.stages.states.tasks import StateInput, signals_of

T = TypeVar("T")
Rows = list[dict[str, float]]

MOST_STATES = 8
SPLITS = 3
FRAMES, SECONDS = 300, 150  # that each half is given


def stability(
    folder: Path,
    recordings: list[StateInput],
    clustering: Choice[StateFinder],
    states: Entry,
    center: bool,
    seed: int,
) -> dict[str, Rows]:
    """A finder that fails on so little data leaves the study as it is."""
    finder, k = clustering.load(), states.result["k"]
    try:
        with collecting():
            if finder.plugin.reads == "frames":
                return {
                    "rows": _of_frames([r.source() for r in recordings], finder, center, k, seed)
                }
            if "map" in states.result["dims"]:
                return {"rows": _of_signals(signals_of(recordings), finder, k, seed)}
    except PluginError:
        raise
    except SynchrostateError as error:
        note(f"The stability of the states could not be measured. {error}")
    return {"rows": []}


def _of_frames(
    recordings: list[FrameSource], finder: Bound[StateFinder], center: bool, k: int, seed: int
) -> Rows:
    """Return the agreement at each k. The null's frames are Gaussian, of equal covariance."""
    rng, samples, subjects = np.random.default_rng(seed), [], by_subject(recordings)
    for sources in subjects.values():
        total = sum(source.frames for source in sources)
        chosen = np.sort(rng.permutation(total)[: 2 * FRAMES // len(subjects)])
        points = gather(sources, chosen)
        samples.append(points - pairs(centered(sources)[1][None]) if center else points)

    def patterns(points: NDArray[np.float32], k: int) -> tuple[NDArray[Any], bool]:
        given = finder(points, seed=seed, starts=np.ones(len(points), bool), k=k)
        label = checked(given, finder, len(points), recordings[0].channels).label
        return np.array([points[label == n].mean(axis=0) for n in np.unique(label)]), True

    def unclustered(points: NDArray[np.float32]) -> NDArray[np.float32]:
        mixing = rng.standard_normal((len(points),) * 2, np.float32) / len(points) ** 0.5
        return mixing @ (points - points.mean(axis=0)) + points.mean(axis=0)

    splits = [[np.concatenate(half) for half in two] for two in _halves(samples, SPLITS, rng)]
    most = min(max(MOST_STATES, k), *(len(half) // 2 for two in splits for half in two))
    return _curves(splits, unclustered, patterns, range(2, most + 1))


def _of_signals(signals: Signals, finder: Bound[StateFinder], k: int, seed: int) -> Rows:
    """Return the agreement about the chosen k. The null's signals are phase-randomised."""
    rng, subjects = np.random.default_rng(seed), signals.by_subject()
    samples = round(max(2 * SECONDS / len(subjects), 4) * signals.sfreq)
    parts = [excerpt(subject.segments, samples) for subject in subjects]

    def as_signals(half: Sequence[Any]) -> Signals:
        return replace(signals, recordings=half, subjects=[str(n) for n in range(len(half))])

    def patterns(half: Sequence[Any], k: int) -> tuple[NDArray[Any], bool]:
        found = checked(finder(as_signals(half), seed=seed, k=k), finder, 0, len(signals.channels))
        return found["map"], found.attrs.get("polarity", True)

    def stationary(half: Sequence[Any]) -> list[Any]:
        return [[phase_randomised(segment, rng) for segment in own] for own in half]

    tried = sorted({max(k - 2, 2), max(k, 2), k + 2})
    return _curves(list(_halves(parts, 1, rng)), stationary, patterns, tried)


def _halves(subjects: list[T], splits: int, rng: np.random.Generator) -> Iterator[list[list[T]]]:
    for _ in range(splits):
        order = rng.permutation(len(subjects))
        yield [[subjects[n] for n in half] for half in (order[::2], order[1::2])]


def _curves(
    splits: Sequence[Sequence[T]],
    without_states: Callable[[T], T],
    patterns: Callable[[T, int], tuple[NDArray[Any], bool]],
    tried: Sequence[int],
) -> Rows:
    def agreement(halves: Sequence[T], k: int) -> float:
        (ours, signed), (theirs, _) = (patterns(half, k) for half in halves)
        if signed:  # what all states share would make any two look alike
            ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
        return float(np.nansum(match_states(ours, theirs, polarity=signed)[1]) / k)

    nulls = [[without_states(half) for half in halves] for halves in splits]
    return [
        {
            "k": k,
            "stability": float(np.mean([agreement(halves, k) for halves in splits])),
            "without_states": float(np.mean([agreement(halves, k) for halves in nulls])),
        }
        for k in tried
    ]
