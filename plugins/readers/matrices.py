"""Bare matrices and headsets' text: find the numbers, and tell channels, samples and trials."""

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core import Reader, SynchrostateError, hookimpl, warn
from core.toolkits.reading import (
    TEXT_MATRICES,
    UNNAMED,
    check_shape,
    check_size,
    folded,
    listed,
    note,
)

from ._clocks import read_clock, settle_rate
from ._support import Mark, annotate
from ._text import read_text_matrix

MAX_BYTES, MAX_TEXT_BYTES = 2_000_000_000, 500_000_000
RATE_VARIABLES = ("fs", "srate", "sfreq", "fsample", "samplingrate", "samplerate")
_TIME = re.compile(r"((lsl|unix)?time(stamp)?s?|t|seconds?)([(\[]?[muμn]?s(ec)?[)\]]?)?")

Numbers = NDArray[Any]


def read_matrix(
    path: Path,
    *,
    sfreq: float | None = None,
    channel_names: list[str] | None = None,
    span: tuple[float, float] = (0.0, 1.0),
) -> Any:
    import mne

    seconds = labels = None
    if path.suffix.lower() == ".npy":
        values, own, stated = _read_npy(path), None, None
    elif path.suffix.lower() == ".mat":
        values, own, stated = _read_mat(path)
    else:
        values, own, stated, seconds, labels = read_text_matrix(path, len(channel_names or []))
    values = np.squeeze(values)
    if values.dtype.kind not in "fiu" or not 1 <= values.ndim <= 3 or values.size == 0:
        raise SynchrostateError(
            f"{path.name} holds {values.dtype} of shape {values.shape}, not real numbers by "
            "channel and sample. Save the EEG alone, with two or three dimensions."
        )
    names, clock = own or channel_names, None
    if values.ndim < 3:
        values = _orient(values, names, path.name)
        values, names, times = _without_clocks(values, names)
        times = seconds if times is None else times
        clock = None if times is None else read_clock(times)
    sfreq = settle_rate(path.name, sfreq, stated, clock)
    if values.ndim == 3:
        samples = round((span[1] - span[0]) * sfreq)
        values = _orient_epochs(values, names, samples, path)
    info = mne.create_info(_channel_names(names, values.shape, path.name), sfreq, "eeg")
    if values.ndim == 3:
        return mne.EpochsArray(values, info, tmin=span[0], event_id={UNNAMED: 1})
    marks: list[Mark] = [(at, 0, "EDGE boundary") for at in (clock.breaks if clock else [])]
    if marks:
        note("The file's timestamps jump in places. No trial or filter crosses such a place.")
    for label, run in groupby(enumerate(labels or []), lambda cell: cell[1]):
        rows = [row for row, _ in run]
        marks += [(rows[0], len(rows), label)] if label else []
    return annotate(mne.io.RawArray(values, info), marks)


def _channel_names(names: list[str] | None, shape: tuple[int, ...], file: str) -> list[str]:
    channels = shape[-2]
    check_shape(file, channels, int(np.prod(shape)))
    if names is None:
        warn(
            "The file names no channels, so they were numbered, and matched between recordings "
            "by their order. Set data.channel_names."
        )
    elif len(names) != channels:
        raise SynchrostateError(
            f"{file} has {channels} channels of {shape[-1]:,} samples, but there are {len(names)} "
            f"names ({listed(names, 3)}). Give data.channel_names one name for each channel."
        )
    return [name or f"ch{at}" for at, name in enumerate(names or [""] * channels, 1)]


def _read_npy(path: Path) -> Numbers:
    with path.open("rb") as file:
        start = file.read(256)
    if not start.startswith(b"\x93NUMPY") or b"|O" in start.partition(b"\n")[0]:
        raise SynchrostateError(
            f"{path.name} is not a plain NumPy array, and nothing is ever unpickled. "
            "Save the numbers alone with numpy.save."
        )
    return np.array(np.load(path, mmap_mode="r", allow_pickle=False))


def _read_mat(path: Path) -> tuple[Numbers, list[str] | None, float | None]:
    """Return the one large matrix, and the channels' names and the rate if they are there."""
    from pymatreader import read_mat

    variables = dict(_flatten(read_mat(path)))
    rates = [
        float(value)
        for name, value in variables.items()
        if folded(name.rpartition(".")[2]) in RATE_VARIABLES
        if isinstance(value, int | float) and value > 0
    ]
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiuc" and value.size > 1
    }
    arrays = {name: value for name, value in arrays.items() if value.ndim > 1} or arrays
    largest = max((value.size for value in arrays.values()), default=0)
    large = [name for name, value in arrays.items() if 10 * value.size > largest]
    if len(large) != 1:
        held = f"the matrices {listed(large, 5)}" if large else "no matrix of numbers"
        raise SynchrostateError(f"{path.name} holds {held}. Save the EEG as its only matrix.")
    values = arrays[large[0]]
    lists = [
        [str(each).strip() for each in value]
        for value in variables.values()
        if isinstance(value, list | np.ndarray) and np.ndim(value[:1]) == 1
        if len(value) in values.shape and all(isinstance(each, str) for each in value)
    ]
    lists = [names for names in lists if len(set(names)) == len(names)]
    return values, lists[0] if len(lists) == 1 else None, next(iter(rates), None)


def _flatten(struct: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


def _orient(values: Numbers, names: list[str] | None, file: str) -> Numbers:
    """Return (channel, sample). There are always more samples than channels."""
    if values.ndim == 2:
        return values if values.shape[0] <= values.shape[1] else values.T
    if names is None or len(names) < 2:
        raise SynchrostateError(
            f"{file} is one run of {len(values):,} numbers. If it holds channel after channel, "
            "name them in data.channel_names."
        )
    if len(values) % len(names):
        raise SynchrostateError(
            f"{file} is one run of {len(values):,} numbers, which the {len(names)} channels of "
            "data.channel_names cannot share evenly. Check the names, and that the file is whole."
        )
    stacked, interleaved = values.reshape(len(names), -1), values.reshape(-1, len(names)).T
    if _roughness(interleaved) < 0.8 * _roughness(stacked):
        note("The file's one column was read as sample after sample: only so is it smooth.")
        return interleaved
    return stacked


def _roughness(values: Numbers) -> float:
    return float(np.nanmean(np.abs(np.diff(values.astype(float)))))


def _orient_epochs(values: Numbers, names: list[str] | None, samples: int, path: Path) -> Numbers:
    """Return (trial, channel, sample). Where sizes cannot tell, the format's habit decides."""
    usual = (2, 0, 1) if path.suffix.lower() == ".mat" else (0, 1, 2)
    shape = values.shape
    time = max(usual[::-1], key=lambda axis: (abs(shape[axis] - samples) <= 1, shape[axis]))
    others = [axis for axis in (usual[1], usual[0], usual[2]) if axis != time]
    if names is not None:
        others.sort(key=lambda axis: shape[axis] != len(names))
    elif time != usual[2]:
        raise SynchrostateError(
            f"{path.name} has the shape {shape}, and either of two axes may be the channels. "
            "Set data.channel_names."
        )
    words = {others[0]: "channel", others[1]: "trial", time: "sample"}
    note(
        f"The matrix was read as {' × '.join(words[axis] for axis in range(3))}, "
        "with trials that start at preprocess.tmin."
    )
    return values.transpose(others[1], others[0], time)


def _without_clocks(
    values: Numbers, names: list[str] | None
) -> tuple[Numbers, list[str] | None, Numbers | None]:
    """Drop the rows that count time or samples, and return the one that holds times."""
    clocks = [at for at, row in enumerate(values) if _is_clock(row)]
    timed = [at for at in clocks[:1] if (values[at] % 1 > 0).any()]
    if names is not None and len(names) == len(values):
        named = [at for at, name in enumerate(names) if _TIME.fullmatch(folded(name))]
        clocks, timed = sorted({*clocks, *named}), named or timed
        names = [name for at, name in enumerate(names) if at not in clocks]
    if not clocks:
        return values, names, None
    note("A column that only counts time or samples was left out.")
    return (
        np.delete(values, clocks, axis=0),
        names,
        values[timed[0]].astype(float) if timed else None,
    )


def _is_clock(row: Numbers) -> bool:
    """Say whether a row only rises, or counts in ones and wraps around."""
    steps = np.diff(row.astype(float))
    return bool(((steps >= 0).all() and (steps > 0).mean() > 0.1) or (steps == 1).mean() > 0.95)


def _check(path: Path) -> None:
    check_size(path, MAX_TEXT_BYTES if path.suffix.lower() in TEXT_MATRICES else MAX_BYTES)


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader(
            "matrix",
            read_matrix,
            label="a matrix",
            suffixes=(".mat", ".npy"),
            unit=None,
            check=_check,
        ),
        Reader(
            "text",
            read_matrix,
            label="a text matrix",
            suffixes=TEXT_MATRICES,
            unit=None,
            check=_check,
        ),
    ]
