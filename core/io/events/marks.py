"""What annotations, trigger channels and tables mark: events, blocks, bad spans and breaks."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import mne
import numpy as np

from core.errors import SynchrostateError, note, warn
from core.io.channels.names import is_trigger_name
from core.io.events.beside import event_files, read_event_file
from core.io.events.labels import (
    ANNOTATIONS,
    Event,
    chosen_conditions,
    condition_of,
    is_bad,
    is_break,
    plain_label,
)
from core.io.events.triggers import Named, as_codes, decode
from core.io.settings import DataSettings
from core.wording import listed, tidy

_SUMMING_CHANNELS = ("STI101", "STI 014")

Listed = tuple[str, mne.Annotations]
BRIEF_SECONDS = 0.5

_ENDING = re.compile(r"(?<![a-z])(end|ends|stop|off|offset|finish|done|pause)(?![a-z])", re.I)
_ASIDE = re.compile(
    r"(?<![a-z])(resp|button|key|blink|cough|sneez|swallow|yawn|moved|art[ie]fact"
    r"|muscle|sync)",
    re.IGNORECASE,
)

Blocks = dict[str, list[tuple[int, int]]]


@dataclass(frozen=True)
class Marks:
    """`breaks` are the samples that do not follow the one before them in time.

    In an epoched file, `bad` has an entry for each epoch that a bad span or a break touches.
    `others` are only to be shown: the marks of breaks, and the events that a table replaced.
    """

    annotations: list[Event]
    triggers: list[Event] = field(default_factory=list)
    bad: list[Event] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    others: list[Event] = field(default_factory=list)


def find_marks(
    opened: mne.io.BaseRaw | mne.BaseEpochs,
    path: Path,
    data: DataSettings,
    listed: Listed | None = None,
) -> Marks:
    """Return all that is marked in a recording.

    `listed` is the name and content of a table that replaces the file's own events. Its onsets
    are seconds from the first sample, with any epochs laid end to end.
    """
    chosen = chosen_conditions(data)

    def named(label: str) -> bool:
        return condition_of(label, chosen) is not None

    if isinstance(opened, mne.BaseEpochs):
        return _epoch_marks(opened, named, listed)
    marks = _sorted_out(opened.annotations, opened.first_time, opened.info["sfreq"], named)
    _add_triggers(marks, opened, named)
    beside = [(each.name, read_event_file(each, opened)) for each in event_files(path)]
    tables = [_table_marks(each, opened, named) for each in ([listed] if listed else []) + beside]
    for table in tables:
        marks.bad.extend(table.bad)
        marks.breaks.extend(table.breaks)
        marks.others.extend(table.others)
    first, *others = [each for each in (*tables, marks) if each.annotations] or [marks]
    marks.others.extend(event for each in others for event in each.annotations)
    return replace(marks, annotations=first.annotations)


def delayed(marks: Marks, samples: int) -> Marks:
    """Move the events to their stimuli. Responses, breaks and bad spans stay where they are."""

    def moved(events: list[Event]) -> list[Event]:
        return [
            each
            if each.label.startswith("Response/")
            else replace(each, onset=each.onset + samples)
            for each in events
        ]

    return replace(marks, annotations=moved(marks.annotations), triggers=moved(marks.triggers))


def trigger_channels(info: mne.Info) -> list[str]:
    """Return the channels that hold codes, by their type or their name."""
    kinds = zip(info.ch_names, info.get_channel_types(), strict=True)
    return [name for name, kind in kinds if kind == "stim" or is_trigger_name(name)]


def _sorted_out(
    found: mne.Annotations, start: float, sfreq: float, named: Named, origin: str = ANNOTATIONS
) -> Marks:
    marks = Marks([])
    for text, onset, duration in zip(found.description, found.onset, found.duration, strict=True):
        label, sample = tidy(str(text)), (onset - start) * sfreq
        if not label or not math.isfinite(sample):
            continue
        event = Event(label, round(sample), round(np.nan_to_num(duration) * sfreq), origin)
        if not (is_break(label) or is_bad(label)) or named(label):
            marks.annotations.append(event)
        elif not is_break(label):
            marks.bad.append(event)
        else:
            # A break is often put half way between two samples. Unless it is also bad, its
            # length is that of what was cut out.
            event = replace(event, onset=math.ceil(sample - 0.25))
            is_span = is_bad(label) and event.length > 1
            marks.breaks.extend([event.onset, event.onset + event.length][: 2 if is_span else 1])
            (marks.bad if is_span else marks.others).append(event)
    return replace(marks, annotations=_joined(marks.annotations))


def _joined(events: list[Event]) -> list[Event]:
    """Make one event of a label that is repeated on every sample for as long as it lasts."""
    joined: list[Event] = []
    latest: dict[str, tuple[int, int]] = {}  # each label's place in `joined`, and its last onset
    for event in sorted(events, key=lambda each: each.onset):
        at, last = latest.get(event.label, (-1, 0))
        if at >= 0 and event.onset <= last + 1:
            end = event.onset + max(event.length, event.onset - last)
            joined[at] = replace(joined[at], length=max(joined[at].length, end - joined[at].onset))
        else:
            at = len(joined)
            joined.append(event)
        latest[event.label] = at, event.onset
    return joined


def _table_marks(table: Listed, raw: mne.io.BaseRaw, named: Named) -> Marks:
    name, found = table
    marks = _sorted_out(found, 0, raw.info["sfreq"], named, name)
    events = marks.annotations
    if outside := sum(not -event.length <= event.onset <= raw.n_times for event in events):
        warn(
            f"{outside} of the {len(events)} events in {name} lie outside the recording, which "
            f"lasts {raw.n_times / raw.info['sfreq']:.4g} s. If it was cropped or resampled "
            "after they were saved, the others are misplaced too: save them again."
        )
    return marks


def _add_triggers(marks: Marks, raw: mne.io.BaseRaw, named: Named) -> None:
    names = trigger_channels(raw.info)
    # Some systems have a channel for each line or code, and one that sums them up.
    names = [name for name in names if name in _SUMMING_CHANNELS][:1] or names
    for name in names:
        origin = f"channel {name}"
        codes = as_codes(raw.get_data([raw.ch_names.index(name)])[0])
        if codes is None:
            note(f"The channel {name} holds a varying signal, not codes, so it gave no events.")
            continue
        if name.casefold() == "status":
            # Above its 16 inputs it has the amplifier's state, with a line that rises on resuming.
            resumed = (np.flatnonzero(np.diff(codes >> 16 & 1) > 0) + 1).tolist()
            marks.breaks.extend(resumed)
            marks.others.extend(Event("new epoch", at, 0, origin) for at in resumed)
            codes &= 0xFFFF
        events = decode(codes, raw.info["sfreq"], named)
        is_line = len(names) > 1 and len({event.label for event in events}) == 1
        for event in events:
            label = name if is_line and not named(event.label) else event.label
            marks.triggers.append(replace(event, label=label, origin=origin))
    marks.triggers.sort(key=lambda event: event.onset)


def _epoch_marks(epochs: mne.BaseEpochs, named: Named, listed: Listed | None) -> Marks:
    """Return one event an epoch, with the epoch's index as its onset."""
    labels = {code: label for label, code in epochs.event_id.items()}
    events = [
        Event(tidy(labels.get(code, str(code))), index, origin="epochs")
        for index, code in enumerate(epochs.events[:, 2])
    ]
    sfreq, samples = epochs.info["sfreq"], len(epochs.times)
    marks = Marks(events)
    for index, inside in enumerate(epochs.get_annotations_per_epoch()):
        if inside:
            found = mne.Annotations(*zip(*inside, strict=True))
            if spoilt := _spoiling(_sorted_out(found, epochs.tmin, sfreq, named), 0, samples):
                marks.bad.append(replace(spoilt, onset=index, length=0))
    return _with_table(marks, epochs, named, listed) if listed and len(listed[1]) else marks


def _spoiling(marks: Marks, start: int, stop: int) -> Event | None:
    """Return a bad span or a break that lies in these samples."""
    spans = (e for e in marks.bad if e.onset < stop and e.onset + max(e.length, 1) > start)
    breaks = (event for event in marks.others if start < event.onset < stop)
    return next(spans, None) or next(breaks, None)


def _with_table(own: Marks, epochs: mne.BaseEpochs, named: Named, listed: Listed) -> Marks:
    """Give each epoch the label of the row at its time 0, or else of the row at its start."""
    (name, found), sfreq, samples = listed, epochs.info["sfreq"], len(epochs.times)
    table, count = _sorted_out(found, 0, sfreq, named, name), len(own.annotations)
    for zero in (round(-epochs.tmin * sfreq), 0):
        rows = defaultdict(list)
        for event in table.annotations:
            index = round((event.onset - zero) / samples)
            if 0 <= index < count and abs(event.onset - zero - index * samples) <= 1:
                rows[index].append(replace(event, onset=index, length=0))
        if 2 * len(rows) > count:
            break
    else:
        if len(table.annotations) == count:  # timed as in the recording before it was cut
            note(f"{name} has a row for each epoch, and they were matched by their order.")
            rows.update(
                {i: [replace(e, onset=i, length=0)] for i, e in enumerate(table.annotations)}
            )
        elif table.annotations:
            raise SynchrostateError(
                f"{name} does not fit the {count} epochs of its recording. Give each epoch a row "
                "at its time 0, counting seconds as if the epochs lay end to end."
            )
    for index in range(count):
        if spoilt := _spoiling(table, index * samples, (index + 1) * samples):
            own.bad.append(replace(spoilt, onset=index, length=0))
    if not rows:
        return own
    if len(rows) < count:
        warn(f"{name} has no event at time 0 of {count - len(rows)} epochs, which were left out.")
    events = [next((e for e in rows[i] if named(e.label)), rows[i][0]) for i in sorted(rows)]
    return replace(own, annotations=events, others=own.annotations)


def find_blocks(opening: dict[Event, str], marks: Marks, samples: int, sfreq: float) -> Blocks:
    """Return the (start, stop) samples of the block that each event opens, by condition.

    A block is as long as its event. A brief event opens one that lasts until the next marker,
    unless that marker is only a remark or a response.
    """
    brief = BRIEF_SECONDS * sfreq
    blocks: Blocks = defaultdict(list)
    lost: dict[str, int] = defaultdict(int)
    for event, condition in opening.items():
        stop = event.onset + event.length
        if event.length <= brief:
            limit = min((e.onset for e in opening if e.onset > event.onset), default=samples)
            enders = (
                other
                for other in (marks.triggers if event in marks.triggers else marks.annotations)
                if event.onset + brief < other.onset < limit and not _is_aside(other, event)
            )
            ender = next(enders, None)
            stop = ender.onset if ender else limit
            if ender:
                lost[plain_label(ender.label)] += limit - stop
        blocks[condition].append((max(event.onset, 0), min(stop, samples)))
    for tell, is_meant in ((note, True), (warn, False)):
        if labels := [label for label in lost if bool(_ENDING.search(label)) == is_meant]:
            tell(
                f"Blocks were ended by {listed(labels, 5)}, which data.conditions does not name, "
                f"so the {sum(lost[label] for label in labels) / sfreq:.0f} s that followed were "
                "not used. If a block went on, give its event a duration."
            )
    return {condition: _without_overlap(spans) for condition, spans in blocks.items()}


def _is_aside(marker: Event, opener: Event) -> bool:
    """Say whether a marker tells of something within a block, and not of the next block."""
    if _ENDING.search(marker.label):
        return False
    is_remark = marker.label.startswith("Comment/") and opener.label.startswith("Stimulus/")
    return is_remark or bool(_ASIDE.search(marker.label))


def _without_overlap(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Join the blocks of one condition that overlap, so that no sample is used twice."""
    joined: list[tuple[int, int]] = []
    for start, stop in sorted(span for span in spans if span[0] < span[1]):
        if joined and start < joined[-1][1]:
            joined[-1] = joined[-1][0], max(stop, joined[-1][1])
        else:
            joined.append((start, stop))
    return joined
