"""Events that are kept in a file of their own, beside the recording and named like it."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from core.errors import SynchrostateError
from core.io.paths import named_alike, stem_of
from core.io.tables import header_row, plain_numbers, read_rows
from core.wording import folded

if TYPE_CHECKING:
    import mne

EVENTS = (".eve", *(f"{mark}eve.{kind}" for mark in "-_" for kind in ("fif", "fif.gz", "txt")))
ANNOTATIONS = tuple(f"{mark}annot.{kind}" for mark in "-_" for kind in ("fif", "csv", "txt"))
COLUMNS = ("onset", "duration", "description")

_COMMENT = re.compile(r"#( |$)")  # but not a spreadsheet's #REF!
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d:\d\d(\.\d+)?)?")


def event_files(path: Path) -> list[Path]:
    """Return the files of events or annotations that belong to a recording."""
    endings = (*EVENTS, *ANNOTATIONS)
    found = [*named_alike(path, endings), *named_alike(path, endings, stem_of(path))]
    return [each for each in dict.fromkeys(found) if each != path]


def read_event_file(path: Path, raw: "mne.io.BaseRaw") -> "mne.Annotations":
    """Return a file's events, in seconds from the recording's first sample.

    Text is not left to MNE, which takes the seconds in a CSV file for a date without a word.
    """
    import mne

    name = path.name.lower()
    is_fif = name.endswith((".fif", ".fif.gz"))
    try:
        if name.endswith(EVENTS):
            table = mne.read_events(path, verbose="error") if is_fif else _text_events(path)
            onsets = (table[:, 0] - raw.first_samp) / raw.info["sfreq"]
            return mne.Annotations(onsets, 0, table[:, -1].astype(str))
        found = mne.read_annotations(path) if is_fif else _text_annotations(path)
    except SynchrostateError:
        raise
    except Exception as error:
        cause = f"MNE cannot read it ({type(error).__name__})" if is_fif else error
        raise SynchrostateError(
            f"{path.name} is named as the events of a recording, but {cause}. "
            "Save it again, or move it away."
        ) from error
    return mne.Annotations(found.onset + _shift(found, raw), found.duration, found.description)


def _shift(found: "mne.Annotations", raw: "mne.io.BaseRaw") -> float:
    """Dated annotations count from their date, and the others from the first sample."""
    if found.orig_time is None:
        return 0.0
    began = raw.info["meas_date"].timestamp() if raw.info["meas_date"] else 0.0
    return found.orig_time.timestamp() - began - raw.first_time


def _text_events(path: Path) -> NDArray[np.int64]:
    """Return each event's sample and code: the first and last of three or four numbers."""
    events: list[tuple[float, float]] = []
    for row in read_rows(path):
        cells = " ".join(row).split()
        if _COMMENT.match(cells[0]) or not (events or cells[0][0].isdigit()):
            continue
        sample, code = plain_numbers([cells[0], cells[-1]])
        if len(cells) not in (3, 4) or sample % 1 or code % 1:
            raise ValueError(f"its line {' '.join(cells)[:40]!r} is not a sample, 0 and a code")
        events.append((sample, code))
    # MNE's older files open with a line of code 0, which is no event.
    return np.array([event for event in events if event[1]], np.int64).reshape(-1, 2)


def _text_annotations(path: Path) -> "mne.Annotations":
    """Read onsets that are seconds, from any `orig_time` above the header, or else dates."""
    import mne

    rows = read_rows(path)
    top = header_row(rows, COLUMNS)
    names = COLUMNS if top is None else [folded(cell).lstrip("#") for cell in rows[top]]
    body = [row for row in rows[0 if top is None else top + 1 :] if not _COMMENT.match(row[0])]
    if body and len(body[0]) < len(COLUMNS):
        raise ValueError("it lacks the columns onset, duration and description")
    onsets, durations, labels = ([row[names.index(name)] for row in body] for name in COLUMNS)
    above = (" ".join(row) for row in rows if "orig_time" in row[0])
    origin = next((_date(found[0]) for line in above if (found := _DATE.search(line))), None)
    if onsets and all(map(_DATE.match, onsets)):
        origin = _date(onsets[0])
        seconds = [(_date(cell) - origin).total_seconds() for cell in onsets]
    else:
        seconds = plain_numbers(onsets)
    if np.isnan(seconds).any():
        raise ValueError("an event in it has no onset")
    lengths = np.nan_to_num(plain_numbers(durations))
    return mne.Annotations(seconds, lengths, labels, origin)


def _date(text: str) -> datetime:
    date = datetime.fromisoformat(text)
    return date.astimezone(UTC) if date.tzinfo else date.replace(tzinfo=UTC)
