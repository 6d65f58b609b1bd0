"""BCI2000's .dat files. MNE's reader leaves out their gains, channel names and most states."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from core import Reader, hookimpl, warn
from core.toolkits.reading import check_shape, known_unit

from ._support import MICROVOLT, Mark, annotate, starts_with

FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
# The states that say which trial is on, in order of preference.
EVENT_STATES = ("StimulusCode", "TargetCode")


def read_bci2000(path: Path) -> Any:
    import mne

    with path.open("rb") as file:
        sizes = dict(re.findall(r"(\w+)= *(\S+)", file.readline(1024).decode("latin-1")))
        file.seek(0)
        header = file.read(int(sizes["HeaderLen"])).decode("latin-1")
    count, state_bytes = int(sizes["SourceCh"]), int(sizes["StatevectorLen"])
    kind = FORMATS[sizes.get("DataFormat", "int16")]
    frame = np.dtype([("signals", kind, (count,)), ("states", "u1", (state_bytes,))])
    samples, spare = divmod(path.stat().st_size - int(sizes["HeaderLen"]), frame.itemsize)
    if spare:
        warn(f"{path.name} ends within a sample, so it may have been cut short.")
    check_shape(path.name, count, count * samples)
    frames = np.fromfile(path, frame, samples, offset=int(sizes["HeaderLen"]))

    signals = frames["signals"].T.astype(float)
    signals -= np.array(_list(header, "SourceChOffset", count) or ["0"], float)[:, None]
    signals *= np.array([*map(_gain, _list(header, "SourceChGain", count) or ["1"])])[:, None]
    names = (_list(header, "ChannelNames", 0) + [""] * count)[:count]  # the last may have none
    names = [name or f"ch{at}" for at, name in enumerate(names, 1)]
    rate, unit = _quantity(_values(header, "SamplingRate")[0])
    raw = mne.io.RawArray(signals, mne.create_info(names, rate * 1e3 ** (unit == "kHz"), "eeg"))

    states = (_state(header, name, frames["states"]) for name in EVENT_STATES)
    marks = next(filter(None, map(_spans, states)), [])
    running = _state(header, "Running", frames["states"])
    if running.any():
        marks += [(onset, length, "BAD_ACQ_SKIP") for onset, length, _ in _spans(running == 0)]
    return annotate(raw, marks)


def _values(header: str, name: str) -> list[str]:
    """Return what follows a parameter's name, up to its comment."""
    line = re.search(rf"^\S+ +\S+ +{name}= *(.*?)(?: //.*)?\r?$", header, re.MULTILINE)
    return line[1].split() if line else []


def _list(header: str, name: str, count: int) -> list[str]:
    """Return `count` entries of a list, or all if that is 0. Its length or labels come first."""
    values = _values(header, name)
    if values[:1] == ["{"]:
        length, values = values.index("}") - 1, values[values.index("}") + 1 :]
    else:
        length, values = int(values[0]) if values else 0, values[1:]
    entries = ["" if value == "%" else unquote(value) for value in values[: count or length]]
    return entries if length >= count and "auto" not in entries else []


def _quantity(text: str) -> tuple[float, str]:
    unit = re.sub(r"^[-+]?[\d.]+([eE][-+]?\d+)?", "", text)
    return float(text.removesuffix(unit)), unit


def _gain(text: str) -> float:
    """Return volts a step. Without a unit, a gain is in microvolts."""
    number, unit = _quantity(text)
    return number * (known_unit(unit) or MICROVOLT)


def _state(header: str, name: str, vectors: Any) -> Any:
    """Return a state's value at each sample; zeros if the file lacks it."""
    values = np.zeros(len(vectors), np.int64)
    if line := re.search(rf"^{name} +(\d+) +\d+ +(\d+) +(\d+)", header, re.MULTILINE):
        length, byte, bit = map(int, line.groups())
        for place in range(length):
            at = 8 * byte + bit + place
            values |= (vectors[:, at // 8] >> at % 8 & 1).astype(np.int64) << place
    return values


def _spans(values: Any) -> list[Mark]:
    """Return the onset, length and value of each stretch in which a state is not 0."""
    onsets = np.flatnonzero(np.diff(values.astype(int), prepend=0))
    lengths = np.diff(onsets, append=len(values))
    runs = zip(onsets.tolist(), lengths.tolist(), strict=True)
    return [(at, n, str(values[at])) for at, n in runs if values[at]]


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader(
            "bci2000",
            read_bci2000,
            label="BCI2000",
            suffixes=(".dat",),
            accepts=starts_with(b"BCI2000V", b"HeaderLen"),
            unit=MICROVOLT,
        )
    ]
