"""EGI's Net Station files, continuous or segmented: the simple binary .raw, and the .mff folder."""

import struct
from collections import Counter
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from core import Reader, SynchrostateError, hookimpl, warn
from core.toolkits.reading import UNNAMED, note

from ._support import MICROVOLT, annotate, decoded, described, in_usual_case, trials_of

SAMPLES = {3: ">i2", 5: ">f4", 7: ">f8"}
CELL = "cel#"
# These events list the cells and describe the session, and are no trials.
HOUSEKEEPING = ("CELL", "SESS")
# Net Station calls a channel bad if it is so in more than this share of the segments.
BAD_SHARE = 0.2


def read_egi(path: Path, *, span: tuple[float, float] = (0.0, 1.0)) -> Any:
    import mne

    if path.is_dir():
        return in_usual_case(path, _read_mff)
    with path.open("rb") as file:
        version, sfreq, channels, bits, extent = struct.unpack(">i16xhh2xhh", file.read(30))
        step = extent / 2**bits if bits and extent else None
        if version in SAMPLES:
            info = mne.create_info([f"E{n + 1}" for n in range(channels)], sfreq, "eeg")
            return _read_segments(file, SAMPLES[version], info, (step or 1) * MICROVOLT, span[0])
    raw = mne.io.read_raw_egi(path)
    if step:  # MNE turns the converter's steps into microvolts, and takes those as volts
        raw.load_data().apply_function(lambda steps: steps * MICROVOLT, "eeg")
    return raw


def _read_segments(file: BinaryIO, kind: str, info: Any, volts: float, tmin: float) -> Any:
    """Each segment has a category. Its time 0 is where an event lies in every segment."""
    (count,) = struct.unpack(">h", file.read(2))
    categories = [decoded(file.read(ord(file.read(1)))) for _ in range(count)]
    stated, samples, codes = struct.unpack(">hih", file.read(8))
    file.seek(4 * codes, 1)
    frames = (kind, (samples, info["nchan"] + codes))
    layout = np.dtype([("category", ">i2"), ("time", ">i4"), ("frames", *frames)])
    content = file.read(stated * layout.itemsize)
    segments = np.frombuffer(content, layout, len(content) // layout.itemsize)
    if len(segments) < stated:
        warn(f"The file holds {len(segments)} of its {stated} segments. It may be cut short.")
    signals, events = np.split(segments["frames"].swapaxes(1, 2), [info["nchan"]], axis=1)
    starting = np.diff((events != 0).astype(int), prepend=0) > 0
    shared = np.flatnonzero(starting.any(axis=1).all(axis=0)).tolist()
    # The first sample may hold only the mark of a new segment.
    zero = next(iter([at for at in shared if at] or shared), round(-tmin * info["sfreq"]))
    if not shared:
        note("No event marks time 0 in the segments, so they start at preprocess.tmin.")
    labels = [categories[n - 1] if 0 < n <= count else UNNAMED for n in segments["category"]]
    return trials_of(list(signals.astype(float) * volts), info, [zero] * len(labels), labels)


def _read_mff(path: Path) -> Any:
    import mffpy
    import mne

    raw = mne.io.read_raw_egi(path)
    described(raw, reference="Cz" if {"VREF", "Vertex Reference"} & set(raw.ch_names) else None)
    if (path / "categories.xml").is_file():
        reader = mffpy.Reader(str(path))
        return _by_category(raw, reader.categories.categories, reader.epochs[-1].endTime)
    marks, keys = [], []
    for each in raw.annotations:
        label, extras = each["description"], each.get("extras") or {}
        own = {key.removeprefix("event_key_"): value for key, value in extras.items()}
        # E-Prime gives all stimuli one code, and puts the condition in this key.
        if CELL in own and label not in HOUSEKEEPING:
            label = f"{label}/{own[CELL]}"
        marks.append((*(each[key] * raw.info["sfreq"] for key in ("onset", "duration")), label))
        keys.append({} if label in HOUSEKEEPING else own)
    return annotate(raw, marks, keys)


def _by_category(raw: Any, categories: dict[str, list[dict[str, Any]]], end: int) -> Any:
    """`end` is the recording's last time, in the unit in which this file counts."""
    found = [(segment, name) for name, each in categories.items() for segment in each]
    segments, labels = zip(*sorted(found, key=lambda each: each[0]["beginTime"]), strict=True)
    if any(segment.get("name") == "Average" for segment in segments):
        raise SynchrostateError(
            "An averaged .mff holds no single trials. Export the segments before averaging."
        )
    keys = ("beginTime", "evtBegin", "endTime")
    edges = [[round(each[key] * raw.n_times / end) for key in keys] for each in segments]
    marked = Counter(
        raw.ch_names[number - 1]
        for segment in segments
        for status in segment["channelStatus"] or []
        if (status["signalBin"], status["exclusion"]) == (1, "badChannels")
        for number in status["channels"]
    )
    raw.pick(["eeg"]).load_data()
    often = [name for name in raw.ch_names if marked[name] > BAD_SHARE * len(segments)]
    raw.info["bads"] = [name for name in often if raw.get_data([name]).any()]  # not the reference
    trials = [raw.get_data(start=start, stop=stop) for start, _, stop in edges]
    zeros = [zero - start for start, zero, _ in edges]
    rejected = [at for at, segment in enumerate(segments) if segment["status"] == "bad"]
    return trials_of(trials, raw.info, zeros, list(labels), rejected)


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [Reader("egi", read_egi, label="EGI", suffixes=(".raw", ".mff"), unit=MICROVOLT)]
