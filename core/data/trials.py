"""Decide where a file's trials are, and to which condition each belongs."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from core.data.conditions import UNNAMED, chosen_conditions, condition_of, plain_label
from core.data.events import Event
from core.data.loading import Loaded
from core.data.settings import DataSettings, PreprocessSettings
from core.data.wording import listed
from core.errors import SynchrostateError, note

FEWEST_REPEATS = 3


@dataclass(frozen=True)
class Trials:
    """`onsets` are samples, or indices of epochs, by condition. `locked` ones are at events."""

    onsets: dict[str, list[int]]
    locked: bool


def window_of(file: Loaded, trials: Trials, preprocess: PreprocessSettings) -> tuple[float, float]:
    """Return the start and duration, in seconds, of the epochs that this file would give."""
    duration = preprocess.tmax - preprocess.tmin
    if not file.epoched:
        return preprocess.tmin if trials.locked else 0.0, duration
    if crop_start(file, preprocess.tmin, duration, file.sfreq) is not None:
        return preprocess.tmin, duration
    return file.tmin, file.signals.shape[-1] / file.sfreq


def crop_start(file: Loaded, tmin: float, duration: float, sfreq: float) -> float | None:
    """Return how far into the epochs a window starts, if they cover it to within a sample."""
    start, spare = tmin - file.tmin, file.signals.shape[-1] / file.sfreq - duration
    slack = 1 / min(sfreq, file.sfreq)
    covered = spare > -0.51 * slack and -1.01 * slack < start < spare + 1.01 * slack
    return max(0.0, min(start, spare)) if covered else None


def find_trials(
    file: Loaded, condition: str | None, data: DataSettings, preprocess: PreprocessSettings
) -> Trials:
    """`condition` is what the file's path says, and then `data.conditions` has been applied."""
    chosen = chosen_conditions(data) if condition is None else {}
    at_events = preprocess.epochs == "events"
    duration = preprocess.tmax - preprocess.tmin
    length = round(duration * file.sfreq)
    if length < 2:
        raise SynchrostateError(
            f"From preprocess.tmin={preprocess.tmin:g} to preprocess.tmax={preprocess.tmax:g} "
            f"there is no epoch at {file.name}'s {file.sfreq:g} Hz. Raise preprocess.tmax."
        )
    if chosen:
        events = _chosen_events(file, chosen)
    elif file.epoched:
        events = [(plain_label(event.label), event) for event in file.marks.annotations]
    else:
        events = _repeated_events(file, preprocess.min_trials) if at_events else []

    onsets: dict[str, list[int]] = defaultdict(list)
    if file.epoched or (at_events and (events or chosen)):
        for name, onset in dict.fromkeys((condition or name, each.onset) for name, each in events):
            onsets[name].append(onset)
        return Trials(dict(onsets), locked=at_events)
    if not chosen:
        if at_events:
            note(f"With no events to cut around, epochs of {duration:g} s were cut end to end.")
        events = [(condition or UNNAMED, Event("", 0, file.signals.shape[-1]))]
    for name, event in events:
        onsets[name] += range(event.onset, _end_of(event, file) - length + 1, length)
    return Trials(dict(onsets), locked=False)


def _end_of(event: Event, file: Loaded) -> int:
    """Return where a block ends. A brief marker opens one that lasts until the next event."""
    if event.length > 0.5 * file.sfreq or not event.label:
        return event.onset + event.length
    others = file.marks.annotations if event in file.marks.annotations else file.marks.triggers
    later = (other.onset for other in others if other.onset > event.onset)
    return min(later, default=file.signals.shape[-1])


def _chosen_events(file: Loaded, chosen: dict[str, list[str]]) -> list[tuple[str, Event]]:
    for events in (file.marks.annotations, file.marks.triggers):
        names = {label: condition_of(label, chosen) for label in {each.label for each in events}}
        if taken := [(name, event) for event in events if (name := names[event.label])]:
            return taken
    return []


def _repeated_events(file: Loaded, min_trials: int) -> list[tuple[str, Event]]:
    """Take the events that look like trials: they repeat, and are stimuli if any are so marked."""
    for events in (file.marks.annotations, file.marks.triggers):
        counts = Counter(event.label for event in events)
        labels = {label for label in counts if counts[label] >= min(FEWEST_REPEATS, min_trials)}
        labels = {label for label in labels if label.startswith("Stimulus/")} or labels
        if not labels:
            continue
        if others := sorted(map(plain_label, counts.keys() - labels)):
            note(
                f"The events {listed(others)} were passed over, as rare or not stimuli. "
                "To use them, name them in data.conditions."
            )
        return [(plain_label(event.label), event) for event in events if event.label in labels]
    return []
