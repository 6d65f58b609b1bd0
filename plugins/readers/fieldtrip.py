"""FieldTrip's raw data structs in .mat files, as ft_preprocessing returns them."""

import io
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from core import Reader, SynchrostateError, hookimpl, warn
from core.toolkits.reading import UNNAMED

from ._support import as_label, trials_of, with_keys

FIELDS = ("trial", "time", "label")
COMPRESSED = 15
NAMELESS = "__function_workspace__"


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

    columns = _trialinfo(path, data.get("trialinfo", []), len(trials))
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    labels = next(iter(columns.values()), [UNNAMED] * len(trials))
    zeros, lengths = [round(-each[0] * sfreq) for each in times], [len(each) for each in times]
    # Pieces of a continuous recording keep its time, so none but the first holds a time 0.
    are_pieces = sum(0 <= zero < length for zero, length in zip(zeros, lengths, strict=True)) < 2
    if are_pieces and len(set(lengths)) == 1 and len(set(zeros)) > 1:
        zeros = [0] * len(trials)
    return with_keys(trials_of(trials, info, zeros, labels), rows)


def _trialinfo(path: Path, stored: Any, count: int) -> dict[str, list[str]]:
    """Return the columns of `trialinfo`, which is a matrix or a MATLAB table."""
    if not isinstance(stored, dict) and getattr(stored, "dtype", None) != np.uint32:
        columns = np.reshape(stored, (count, -1)).T
        return {f"trialinfo{n}": [*map(as_label, each)] for n, each in enumerate(columns, 1)}
    try:
        return _table(path, count)
    except Exception:
        warn(
            "Its trialinfo is a MATLAB table or object that cannot be read, so all trials are one "
            "condition. Save it as a matrix of numbers, as table2array gives."
        )
        return {}


def _table(path: Path, count: int) -> dict[str, list[str]]:
    """MATLAB keeps an object's properties in a nameless variable, which is a .mat file itself."""
    from scipy.io import loadmat

    with path.open("rb") as file:
        header = file.read(128)
    inner = loadmat(path, variable_names=[NAMELESS])[NAMELESS].tobytes()
    properties = loadmat(io.BytesIO(header + inner[8:]))[NAMELESS]["MCOS"][0, 0][0][-1].ravel()
    rows = [each[0] for each in properties if each.dtype == object and each.shape[:1] == (1,)]
    (columns,) = [row for row in rows if len(row) and all(len(each) == count for each in row)]
    names = next(
        row
        for row in rows
        if len(row) == len(columns) and all(each.dtype.kind == "U" for each in row)
    )
    return {
        name.item(): [as_label(np.ravel(cell)[0] if np.size(cell) else "") for cell in each[:, 0]]
        for name, each in zip(names, columns, strict=True)
    }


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
