"""Decide where a file's trials are, and to which condition each belongs."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

from core.errors import SynchrostateError, note, warn
from core.io.events.labels import UNNAMED, Event, chosen_conditions, condition_of, plain_label
from core.io.events.marks import find_blocks
from core.io.settings import DataSettings, PreprocessSettings
from core.io.signals.loading import Loaded
from core.model.recordings import EventCount, Source, total
from core.wording import listed

FEWEST_REPEATS = 3
NOT_STIMULI = ("Response/", "SyncStatus/")


@dataclass(frozen=True)
class Trials:
    """`onsets` are samples, or indices of epochs, by condition. `locked` ones are at events.

    Trials that are cut end to end fill `blocks`: the (start, stop) samples of each condition,
    which may hold breaks and bad spans. `events` gives the condition of each event that was used.
    """

    onsets: dict[str, list[int]]
    locked: bool
    blocks: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    events: dict[Event, str] = field(default_factory=dict)


def as_chosen(file: Loaded, source: Source, preprocess: PreprocessSettings) -> Loaded:
    """Return a file with the channels that were named as bad, cropped to `preprocess.crop`."""
    named = {name.casefold() for name in source.bad_channels}
    if bad := [name for name in file.channels if name.casefold() in named]:
        file = replace(
            file,
            bad_channels=list(dict.fromkeys(file.bad_channels + bad)),
            flat_reference=None if file.flat_reference in bad else file.flat_reference,
        )
    if preprocess.crop is None:
        return file
    if file.epoched:
        warn("The file is cut into epochs, so preprocess.crop does not apply. Set tmin and tmax.")
        return file
    (start, end), seconds = preprocess.crop, file.signals.shape[-1] / file.sfreq
    first, stop = round(start * file.sfreq), round(min(end or seconds, seconds) * file.sfreq)
    if stop - first < 2:
        raise SynchrostateError(
            f"{file.name} lasts {seconds:.4g} s, and preprocess.crop starts at {start:g} s. "
            "Choose an earlier start."
        )
    if end and end > seconds + 1:
        note(f"The file ends before the {end:g} s of preprocess.crop, and gave what it has.")

    def moved(events: list[Event], *, lasting: bool = True) -> list[Event]:
        """A block or a bad span that began earlier may reach into what is kept."""
        kept = (x for x in events if x.onset < stop and (lasting or x.onset >= first))
        return [replace(event, onset=event.onset - first) for event in kept]

    marks, blocks = file.marks, preprocess.epochs != "events"
    marks = replace(
        marks,
        annotations=moved(marks.annotations, lasting=blocks),
        triggers=moved(marks.triggers, lasting=blocks),
        bad=moved(marks.bad),
        breaks=[at - first for at in marks.breaks],
    )
    return replace(file, signals=file.signals[..., first:stop], marks=marks)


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

    used = {event: condition or name for name, event in events}
    onsets: dict[str, list[int]] = defaultdict(list)
    if file.epoched or (at_events and (events or chosen)):
        for name, onset in dict.fromkeys((name, event.onset) for event, name in used.items()):
            onsets[name].append(onset)
        return Trials(dict(onsets), at_events, events=used)
    samples = file.signals.shape[-1]
    if chosen:
        blocks = find_blocks(used, file.marks, samples, file.sfreq)
    else:
        if at_events:
            note(f"With no events to cut around, epochs of {duration:g} s were cut end to end.")
        blocks = {condition or UNNAMED: [(0, samples)]}
    for name, spans in blocks.items():
        onsets[name] = [
            at for start, stop in spans for at in range(start, stop - length + 1, length)
        ]
    return Trials(dict(onsets), False, blocks, used)


def events_found(file: Loaded, trials: Trials) -> list[EventCount]:
    """Count every label in a file, with breaks and bad spans, and say which gave trials."""
    marks = file.marks
    return total(
        EventCount(
            plain_label(event.label).rstrip("/"),
            event.origin,
            1,
            event in trials.events,
            trials.events.get(event, ""),
        )
        for event in (*marks.annotations, *marks.triggers, *marks.bad, *marks.others)
    )


def _chosen_events(file: Loaded, chosen: dict[str, list[str]]) -> list[tuple[str, Event]]:
    """Take each condition from the annotations, or else from the trigger channels."""
    taken: list[tuple[str, Event]] = []
    for events in (file.marks.annotations, file.marks.triggers):
        names = {label: condition_of(label, chosen) for label in {each.label for each in events}}
        wanted = chosen.keys() - {name for name, _ in taken}
        taken += [(name, e) for e in events if (name := names[e.label]) and name in wanted]
    return taken


def _repeated_events(file: Loaded, min_trials: int) -> list[tuple[str, Event]]:
    """Take the events that look like trials: they repeat, and are stimuli if any are so marked."""
    for events in (file.marks.annotations, file.marks.triggers):
        counts = Counter(event.label for event in events)
        labels = {label for label in counts if counts[label] >= min(FEWEST_REPEATS, min_trials)}
        labels = (
            {label for label in labels if label.startswith("Stimulus/")}
            or {label for label in labels if not label.startswith(NOT_STIMULI)}
            or labels
        )
        if not labels:
            continue
        if others := sorted(map(plain_label, counts.keys() - labels)):
            note(
                f"The events {listed(others)} were passed over, as rare or not stimuli. "
                "To use them, name them in data.conditions."
            )
        return [(plain_label(event.label), event) for event in events if event.label in labels]
    return []
