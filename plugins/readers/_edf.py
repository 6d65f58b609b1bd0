"""The parts of EDF and BDF that MNE passes over: units as spelt, and the gaps of EDF+D."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from core.errors import SynchrostateError

ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
# An onset, perhaps a duration, and any number of texts.
_TIMED_TEXTS = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\0")


@dataclass(frozen=True)
class Header:
    """`samples` are each signal's in one record of `seconds`, at `width` bytes each."""

    labels: list[str]
    units: list[str]
    samples: list[int]
    seconds: float
    width: int
    discontinuous: bool

    @classmethod
    def of(cls, path: Path) -> "Header":
        with path.open("rb") as file:
            fixed = file.read(256)
            count = int(fixed[252:256].partition(b"\0")[0])
            signals = file.read(256 * count)

        def column(start: int, width: int) -> list[str]:
            cells = (signals[start * count + at * width :][:width] for at in range(count))
            return [_text(cell.partition(b"\0")[0]).strip() for cell in cells]

        return cls(
            labels=column(0, 16),
            units=column(96, 8),
            samples=[int(cell) for cell in column(216, 8)],
            seconds=float(fixed[244:252].partition(b"\0")[0]),
            width=3 if fixed[0] == 0xFF else 2,
            discontinuous=fixed[192:197] in (b"EDF+D", b"BDF+D"),
        )


def marks_across_gaps(path: Path, header: Header, sfreq: float) -> list[tuple[float, float, str]]:
    """Return the annotations in samples of the records laid end to end, and a break at each gap.

    The file times its annotations by the clock, which runs on during a gap.
    """
    starts, timed = [], []
    for record in _annotation_records(path, header):
        found = _TIMED_TEXTS.findall(record)
        if not found:
            raise SynchrostateError(
                f"{path.name} is marked as discontinuous, but does not say when each of its "
                "records began. Export it again."
            )
        starts.append(float(found[0][0]))
        for onset, duration, texts in found:
            labels = filter(None, texts.split(b"\x14"))
            timed += [(float(onset), float(duration or 0), _text(label)) for label in labels]
    began, size = np.array(starts), header.seconds * sfreq

    def sample_at(time: float) -> float:
        record = max(int(np.searchsorted(began, time + 0.5 / sfreq, "right")) - 1, 0)
        return record * size + min((time - began[record]) * sfreq, size)

    def was_recorded(time: float) -> bool:
        return bool(((began - 0.5 / sfreq <= time) & (time < began + header.seconds)).any())

    gaps = np.flatnonzero(np.abs(np.diff(began) - header.seconds) > 0.5 / sfreq) + 1
    marks = [(record * size, 0.0, "boundary") for record in gaps.tolist()]
    for onset, duration, label in timed:
        start, stop = sample_at(onset), sample_at(onset + duration)
        if was_recorded(onset) or stop > start:
            marks.append((start, stop - start, label))
    return marks


def _annotation_records(path: Path, header: Header) -> list[bytes]:
    edges = np.cumsum([0, *header.samples]) * header.width
    content = np.memmap(path, np.uint8, "r", offset=256 * (len(header.labels) + 1))
    records = content[: len(content) // edges[-1] * edges[-1]].reshape(-1, edges[-1])
    spans = [
        edges[at : at + 2] for at, name in enumerate(header.labels) if name in ANNOTATION_LABELS
    ]
    return [b"".join(record[a:b].tobytes() + b"\0" for a, b in spans) for record in records]


def _text(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")
