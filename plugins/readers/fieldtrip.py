"""FieldTrip's raw data structs in .mat files, as ft_preprocessing returns them."""

import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from core import Reader, SynchrostateError, hookimpl
from core.toolkits.reading import UNNAMED

from ._support import Mark, annotate, as_label, numbered_events

FIELDS = ("trial", "time", "label")
COMPRESSED = 15


def read_fieldtrip(path: Path) -> Any:
    """MNE's readers need the original recording's Info, and trials of one length."""
    import mne
    from pymatreader import read_mat

    variables = read_mat(path, ignore_fields=["previous"])
    found = {k: v for k, v in variables.items() if isinstance(v, dict) and set(FIELDS) <= set(v)}
    if len(found) != 1:
        raise SynchrostateError(
            f"{path.name} holds {len(found)} FieldTrip structs ({', '.join(found)}). "
            "Save each in a file of its own."
        )
    (data,) = found.values()
    names = [str(name) for name in np.atleast_1d(data["label"])]
    is_one = np.ndim(data["time"][0]) == 0
    trials = data["trial"] if not is_one or np.ndim(data["trial"]) == 3 else [data["trial"]]
    trials = [np.reshape(trial, (len(names), -1)) for trial in trials]
    times = [np.ravel(each) for each in ([data["time"]] * len(trials) if is_one else data["time"])]
    sfreq = float(data.get("fsample") or round(1 / np.diff(times[0]).mean(), 6))
    info = mne.create_info(names, sfreq, "eeg")
    if len(trials) == 1:
        return mne.io.RawArray(trials[0], info)

    codes = np.reshape(data.get("trialinfo", []), (len(trials), -1))
    labels = [as_label(row[0]) if len(row) else UNNAMED for row in codes]
    zeros, lengths = [round(-each[0] * sfreq) for each in times], [len(each) for each in times]
    # Pieces of a continuous recording keep its time, so none but the first holds a time 0.
    are_pieces = sum(0 <= zero < length for zero, length in zip(zeros, lengths, strict=True)) < 2
    if len(set(lengths)) == 1 and (len(set(zeros)) == 1 or are_pieces):
        tmin = float(times[0][0]) if len(set(zeros)) == 1 else 0.0
        events, event_id = numbered_events(labels, lengths[0], 0)
        return mne.EpochsArray(np.array(trials), info, events, tmin, event_id)
    starts = np.cumsum([0, *lengths]).tolist()
    marks: list[Mark] = [(start, 0, "boundary") for start in starts[1:-1]]
    for start, zero, length, label in zip(starts, zeros, lengths, labels, strict=False):
        zero = zero if 0 <= zero < length else 0
        marks.append((start + zero, length - zero, label))
    return annotate(mne.io.RawArray(np.hstack(trials), info), marks)


def _holds_a_struct(path: Path) -> bool:
    """Look for the names of the fields, without reading the signals."""
    with path.open("rb") as file:
        if file.read(128).startswith(b"MATLAB 7.3"):
            import h5py

            with h5py.File(path) as tree:
                groups = (each for each in tree.values() if isinstance(each, h5py.Group))
                return any(set(FIELDS) <= set(group) for group in groups)
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack("<II", tag)
            start = file.read(min(size, 4096))
            file.seek(size - len(start), 1)
            start = zlib.decompressobj().decompress(start, 4096) if kind == COMPRESSED else start
            if all(b"\0%s\0" % name.encode() in start for name in FIELDS):
                return True
    return False


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader(
            "fieldtrip",
            read_fieldtrip,
            label="FieldTrip",
            suffixes=(".mat",),
            accepts=_holds_a_struct,
            unit=None,
        )
    ]
