"""What annotations and trigger channels mark: events, bad spans and breaks."""

import re
from dataclasses import dataclass, field

import mne
import numpy as np

from core.data.wording import tidy

_BREAK = re.compile(r"^(comment/)?(edge\b|boundary$|bad.boundary|new segment|bad_acq_skip)", re.I)
_BAD = re.compile(r"^(comment/)?bad(?![a-z])|^(comment/)?(?-i:BAD)", re.IGNORECASE)
_TRIGGER = re.compile(r"(status|triggers?|trig|markers?|events?|stim?)[\s_]*\d*", re.IGNORECASE)


@dataclass(frozen=True)
class Event:
    """`onset` and `length` are in samples."""

    label: str
    onset: int
    length: int = 0


@dataclass(frozen=True)
class Marks:
    """`breaks` are the samples that do not follow the one before them in time."""

    annotations: list[Event]
    triggers: list[Event] = field(default_factory=list)
    bad: list[Event] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)


def epoch_marks(epochs: mne.BaseEpochs) -> Marks:
    """Return one event an epoch, with the epoch's index as its onset."""
    labels = {code: label for label, code in epochs.event_id.items()}
    codes = epochs.events[:, 2]
    return Marks([Event(labels.get(code, str(code)), index) for index, code in enumerate(codes)])


def raw_marks(raw: mne.io.BaseRaw) -> Marks:
    marks = Marks([], _trigger_events(raw))
    sfreq, found = raw.info["sfreq"], raw.annotations
    for label, onset, duration in zip(found.description, found.onset, found.duration, strict=True):
        start = round((onset - raw.first_time) * sfreq)
        event = Event(tidy(str(label)), start, round(np.nan_to_num(duration) * sfreq))
        is_break, is_bad = _BREAK.search(event.label), _BAD.search(event.label)
        if is_break:
            marks.breaks.extend([start, start + event.length] if is_bad else [start])
        if is_bad:
            marks.bad.append(event)
        if event.label and not is_break and not is_bad:
            marks.annotations.append(event)
    return marks


def trigger_channels(info: mne.Info) -> list[str]:
    kinds = zip(info.ch_names, info.get_channel_types(), strict=True)
    return [name for name, kind in kinds if kind == "stim" or _TRIGGER.fullmatch(name.strip())]


def _trigger_events(raw: mne.io.BaseRaw) -> list[Event]:
    names = trigger_channels(raw.info)
    # Neuromag and EGI files have a line for each bit or code, and one that sums them up.
    names = [name for name in names if name in ("STI101", "STI 014")][:1] or names
    events = []
    for name in names:
        values = np.nan_to_num(raw.get_data([raw.ch_names.index(name)])[0])
        if not np.allclose(values, np.round(values), atol=0.05):  # a sensor, not codes
            continue
        codes = np.round(values).astype(np.int64)
        if name.casefold() == "status":  # BioSemi keeps the amplifier's state in the high bits
            codes &= 0xFFFF
        onsets = np.flatnonzero(np.diff(codes, prepend=0))
        lengths = np.diff(onsets, append=len(codes))
        # Unused lines of a port can rest high. A code that fills the time between pulses is rest.
        levels, counts = np.unique(codes, return_counts=True)
        rest = 0 if 0 in levels[counts > 0.01 * len(codes)] else levels[counts.argmax()]
        rest = rest if counts.max() > 0.8 * len(codes) else 0
        for onset, length in zip(onsets.tolist(), lengths.tolist(), strict=True):
            if codes[onset] not in (0, rest):
                label = name if len(names) > 1 and len(levels) == 2 else str(codes[onset] & ~rest)
                events.append(Event(label, onset, length))
    return sorted(events, key=lambda event: event.onset)
