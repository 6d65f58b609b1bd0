"""EDF, BDF and GDF, with what MNE passes over: units as spelt, and the gaps of EDF+D."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from core import Reader, SynchrostateError, hookimpl
from core.toolkits.reading import check_shape, is_trigger_name, known_unit

from ._support import Mark, annotate, decoded, described, stated_unit

GDF_END, GDF_TRIAL, GDF_REJECTED = 0x8000, "768", "1023"
# EDF+ gives the date, a code and the technician first, and X for what is not known.
EQUIPMENT = r"^Startdate \S+ \S+ \S+ (\S{2,})"
ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
# An onset, perhaps a duration, and any number of texts.
_TIMED_TEXTS = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\0")
# Nihon Kohden leaves out the zero between two lists, so the second's onset looks like a text.
_RUN_ON = re.compile(rb"\x14(?=[+-]\d+\.\d{3,}(?:\x15[\d.]+)?\x14[^\0])")


@dataclass(frozen=True)
class Header:
    """`samples` are each signal's in one record of `seconds`, at `width` bytes each."""

    labels: list[str]
    units: list[str]
    filters: list[str]
    equipment: str | None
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
            return [decoded(cell.partition(b"\0")[0]).strip() for cell in cells]

        return cls(
            labels=column(0, 16),
            units=column(96, 8),
            filters=column(136, 80),
            equipment=next(iter(re.findall(EQUIPMENT, decoded(fixed[88:168]))), None),
            samples=[int(cell) for cell in column(216, 8)],
            seconds=float(fixed[244:252].partition(b"\0")[0]),
            width=3 if fixed[0] == 0xFF else 2,
            discontinuous=fixed[192:197] in (b"EDF+D", b"BDF+D"),
        )


def read_edf(path: Path, without: Sequence[str] = ()) -> Any:
    import mne

    header = Header.of(path)
    read = mne.io.read_raw_bdf if header.width == 3 else mne.io.read_raw_edf
    triggers = [name for name in header.labels if is_trigger_name(name) and name not in without]
    options = {"exclude": list(without), "exclude_after_unique": True}
    try:
        raw = read(path, stim_channel=triggers or None, **options)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        raw = read(path, stim_channel=triggers or None, encoding="latin1", **options)
    _mend_scaling(raw, header.units)
    has_run_on = any(re.match(r"[+-]\d+\.\d{3}", each) for each in raw.annotations.description)
    if header.discontinuous or has_run_on:
        annotate(raw, _marks_across_gaps(path, header, raw.info["sfreq"]))
    # MNE gives the narrowest filters of all channels, which may be those of the ECG.
    filters = dict(zip(header.labels, header.filters, strict=True))
    cutoffs = {
        key: {name: _cutoff(text, letter) for name, text in filters.items()}
        for key, letter in (("highpass", "h"), ("lowpass", "l"))
    }
    signals = zip(header.labels, header.samples, strict=True)
    rates = {samples for name, samples in signals if name not in ANNOTATION_LABELS}
    return described(raw, device=header.equipment, one_rate=len(rates) == 1, **cutoffs)


def _cutoff(filters: str, letter: str) -> float | None:
    """Return the Hz of the high-pass or low-pass in a text such as "HP:0.3s LP:1kHz N:50"."""
    name = rf"(?<![a-z]){letter}(?:pf?|(?:igh|ow)[ -]?pass)"
    found = re.search(rf"{name}\W*?(\d*[.,]?\d+) *(k|s(?:ec)?\b)?", filters.lower())
    if not found or not (value := float(found[1].replace(",", "."))):
        return None
    return value if not found[2] else 1000 * value if found[2] == "k" else 1 / (2 * np.pi * value)


def _check(path: Path) -> None:
    header = Header.of(path)
    signals = [name for name in header.labels if name not in ANNOTATION_LABELS]
    share = sum(n for name, n in zip(header.labels, header.samples, strict=True) if name in signals)
    records = path.stat().st_size // header.width // max(sum(header.samples), 1)
    check_shape(path.name, len(signals), records * share)


def _mend_scaling(raw: Any, units: list[str]) -> None:
    """Apply every spelling of a unit, and keep trigger codes as they were written.

    MNE takes a unit that it does not know as volts, turns a code of 2.999 into 2, and ignores
    the scaling of a BDF's triggers. It has no public way to change these.
    """
    extras = raw._raw_extras[0]
    triggers = list(extras["stim_channel_idxs"])
    stated = {}
    for at, (name, number) in enumerate(zip(raw.ch_names, extras["sel"], strict=True)):
        if at not in triggers:
            gain = float(extras["units"][at])
            stated[name] = gain if gain != 1 else known_unit(units[number])
            extras["units"][at] = stated[name] or 1
            continue
        low, high = extras["physical_min"][at], extras["physical_max"][at]
        # BioSemi gives its status word the range of a voltage, which is not to be applied.
        if extras["subtype"] == "bdf" and (high < 2**17 or abs(high + low) > 1):
            extras["cal"][at] = (high - low) / (
                extras["digital_max"][at] - extras["digital_min"][at]
            )
            extras["offsets"][at] = low - extras["digital_min"][at] * extras["cal"][at]
    # Slower trigger channels stay listed, so that their codes are held and not interpolated.
    slower = [at for at in triggers if extras["n_samps"][extras["sel"][at]] != extras["max_samp"]]
    extras["stim_channel_idxs"] = slower
    described(raw, units=stated)


def read_gdf(path: Path) -> Any:
    """An event's end may be an event of its own, whose code has the top bit set."""
    import mne

    raw = mne.io.read_raw_gdf(path)
    sfreq = raw.info["sfreq"]
    marks: list[Any] = []
    begun: dict[int, int] = {}
    for each in raw.annotations:
        code, onset = int(each["description"]), each["onset"] * sfreq
        if (at := begun.pop(code - GDF_END, None)) is not None:
            marks[at] = (marks[at][0], onset - marks[at][0], marks[at][2])
        else:
            begun[code] = len(marks)
            marks.append((onset, each["duration"] * sfreq, str(code)))
    for at, (onset, length, code) in enumerate(marks):
        if code == GDF_REJECTED:
            stop = onset + length if length > 1 else _end_of_trial(onset, marks, raw)
            marks[at] = (onset, stop - onset, "BAD_rejected")
    return annotate(raw, marks)


def _end_of_trial(onset: float, marks: list[Mark], raw: Any) -> float:
    """A trial lasts as long as its mark says, or else until just before the next begins."""
    trials = [(start, length) for start, length, code in marks if code == GDF_TRIAL]
    start, length = max((each for each in trials if each[0] <= onset + 1), default=(onset, 0))
    if length > 1:
        return max(start + length, onset + 1)
    later = [mark[0] for mark in marks if mark[0] > onset + 1]
    following = min((at for at, _ in trials if at > onset + 1), default=raw.n_times)
    if not trials:
        return min(later, default=onset) + 1
    # The last second is left as the next trial's baseline.
    return max(
        following - raw.info["sfreq"], onset + 1, *(at + 1 for at in later if at < following)
    )


def _gdf_unit(raw: Any, channel: str) -> float | None:
    gain = float(raw._raw_extras[0]["units"][raw.ch_names.index(channel)])
    return None if gain == 1 else gain


def _marks_across_gaps(path: Path, header: Header, sfreq: float) -> list[Mark]:
    """Return the annotations in samples of the records laid end to end, and a break at each gap.

    The file times its annotations by the clock, which runs on during a gap.
    """
    starts: list[float] = []
    timed = []
    for record in _annotation_records(path, header):
        found = _TIMED_TEXTS.findall(_RUN_ON.sub(b"\x14\0", record))
        if not found and header.discontinuous:
            raise SynchrostateError(
                f"{path.name} is marked as discontinuous, but does not say when each of its "
                "records began. Export it again."
            )
        steady = starts[-1] + header.seconds if starts else float(found[0][0]) if found else 0
        starts.append(float(found[0][0]) if header.discontinuous else steady)
        for onset, duration, texts in found:
            labels = filter(None, texts.split(b"\x14"))
            timed += [(float(onset), float(duration or 0), decoded(label)) for label in labels]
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


@hookimpl
def synchrostate_readers() -> list[Reader]:
    shared: dict[str, Any] = {"unit": stated_unit, "mixed_rates": True, "check": _check}
    return [
        Reader("edf", read_edf, label="EDF", suffixes=(".edf",), signatures=(b"0  ",), **shared),
        Reader(
            "bdf", read_edf, label="BDF", suffixes=(".bdf",), signatures=(b"\xffBIOSEMI",), **shared
        ),
        Reader(
            "gdf", read_gdf, label="GDF", suffixes=(".gdf",), signatures=(b"GDF",), unit=_gdf_unit
        ),
    ]
