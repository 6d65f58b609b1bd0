"""BrainVision, continuous or segmented: a header that names files of signals and of markers."""

import re
from pathlib import Path
from typing import Any

from core import Reader, SynchrostateError, hookimpl
from core.toolkits.reading import UNNAMED, check_shape, check_size, known_unit

from ._support import (
    MICROVOLT,
    annotate,
    checked_part,
    decoded,
    described,
    in_usual_case,
    labels_at_zero,
    named_part,
    stated_unit,
    trials_of,
)

OVERRIDES = {"DataFile": "data_fname", "MarkerFile": "marker_fname"}
HEADER_BYTES = 1_000_000
TIME_ZERO, NEW_SEGMENT = "Time 0/", "New Segment/"


def read_brainvision(path: Path) -> Any:
    import mne

    path, header = path.absolute(), _header(path)
    if header.get("Averaged", "").upper() == "YES":
        raise SynchrostateError(
            f"{path.name} holds an average, and no single trials. Export the segments before "
            "averaging."
        )
    parts = {OVERRIDES[key]: checked_part(path, name) for key, name in _names_in(path).items()}
    for part in parts.values():
        check_size(part)
    raw = in_usual_case(path, lambda usual: mne.io.read_raw_brainvision(usual, overrides=parts))
    references, units, passed_over = {}, {}, []
    for number, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        _, references[name], _, unit, *_ = f"{header.get(f'Ch{number + 1}')},,,".split(",")
        units[name] = known_unit(unit) or MICROVOLT
        if kind == "misc" and known_unit(unit) and unit not in ("V", "mV", "µV", "uV", "nV"):
            passed_over.append(name)
    for name in passed_over:  # MNE knows one spelling of each unit, and takes the rest as no EEG
        raw.load_data().apply_function(lambda row, volts=units[name]: row * volts, [name])
        raw.set_channel_types({name: "eeg"}, on_unit_change="ignore")
    reference = references if any(references.values()) else header.get("Reference Channel Name")
    return _segments(described(raw, units=units, reference=reference), header)


def _segments(raw: Any, header: dict[str, str]) -> Any:
    """Return the trials if Analyzer has cut the file into segments of one length, else `raw`."""
    sfreq, found = raw.info["sfreq"], raw.annotations
    marks = [(round(e["onset"] * sfreq), e["duration"] * sfreq, e["description"]) for e in found]
    starts = sorted({0, *(at for at, _, label in marks if label.startswith(NEW_SEGMENT))})
    zeros = [at for at, _, label in marks if label.startswith(TIME_ZERO)]
    samples = int(header.get("SegmentDataPoints") or raw.n_times // len(starts))
    is_cut = zeros or header.get("SegmentationType", "").upper() not in ("", "NOTSEGMENTED")
    is_even = 0 < samples < raw.n_times and not any(at % samples for at in (*starts, raw.n_times))
    if not (is_cut and is_even) or len({at % samples for at in zeros}) > 1:
        return raw
    count, zero = raw.n_times // samples, zeros[0] % samples if zeros else 0
    marks = [mark for mark in marks if not mark[2].startswith((NEW_SEGMENT, TIME_ZERO))]
    events = [(at, label) for at, _, label in marks if not label.lower().startswith("bad")]
    stimuli = [event for event in events if event[1].startswith("Stimulus/")]
    first, second = (
        labels_at_zero([(at, text.partition("/")[2]) for at, text in each], count, samples, zero)
        for each in (stimuli, events)
    )
    labels = [stimulus or other for stimulus, other in zip(first, second, strict=True)]
    labels = [label or ("unknown" if any(labels) else UNNAMED) for label in labels]
    trials = raw.get_data().reshape(-1, count, samples).swapaxes(0, 1)
    return annotate(trials_of(list(trials), raw.info, [zero] * count, labels), marks)


def _header(path: Path) -> dict[str, str]:
    """Return the first value of each key. A channel's second is its position."""
    with path.open("rb") as file:
        found = re.findall(rb"(?m)^(\w[\w ]*?) *= *([^\r\n\0]*)", file.read(HEADER_BYTES))
    return {key.decode(): decoded(value).strip()[:200] for key, value in reversed(found)}


def _names_in(path: Path) -> dict[str, str]:
    header = _header(path)
    # The format lets $b stand for the header's own name.
    return {key: header[key].replace("$b", path.stem) for key in OVERRIDES if header.get(key)}


def _parts(header: Path) -> list[Path]:
    return [named_part(header, name)[0] for name in _names_in(header).values()]


def _check(path: Path) -> None:
    header = _header(path)
    bits = re.search(r"16|32", header.get("BinaryFormat", ""))
    if bits and header.get("NumberOfChannels", "").isdecimal():
        size = max((part.stat().st_size for part in _parts(path) if part.is_file()), default=0)
        check_shape(path.name, int(header["NumberOfChannels"]), 8 * size // int(bits[0]))


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader(
            "brainvision",
            read_brainvision,
            label="BrainVision",
            suffixes=(".vhdr",),
            parts=(".eeg", ".vmrk"),
            find_parts=_parts,
            unit=stated_unit,
            check=_check,
        )
    ]
