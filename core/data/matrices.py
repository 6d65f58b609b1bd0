"""Open a bare matrix: find its numbers, and tell channels from samples and trials."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from core.data.conditions import UNNAMED
from core.data.files import given_channel_names, suffix_of
from core.data.limits import MAX_MATRIX_BYTES, check_shape, check_size
from core.data.readers import Opened
from core.data.settings import DataSettings, PreprocessSettings
from core.data.text_matrices import read_text_matrix
from core.data.wording import folded, listed
from core.errors import SynchrostateError, note, warn

RATE_VARIABLES = ("fs", "srate", "sfreq", "fsample", "samplingrate", "samplerate")
TIME_HEADERS = ("time", "times", "t", "timestamp", "time(s)", "time(ms)", "seconds")

Numbers = NDArray[Any]


def open_matrix(path: Path, data: DataSettings, preprocess: PreprocessSettings) -> Opened:
    if data.sfreq is None:
        raise SynchrostateError(
            f"{path.name} is a bare matrix, which does not give its sampling rate. "
            "Set data.sfreq, in Hz."
        )
    given = given_channel_names(data)
    if suffix_of(path) == ".npy":
        values, own = _read_npy(path), None
    elif suffix_of(path) == ".mat":
        values, own = _read_mat(path, data.sfreq)
    else:
        values, own = read_text_matrix(path, len(given or []))
    values = np.squeeze(values)
    if values.dtype.kind not in "fiu" or not 1 <= values.ndim <= 3 or values.size == 0:
        raise SynchrostateError(
            f"{path.name} holds {values.dtype} of shape {values.shape}, not real numbers by "
            "channel and sample. Save the EEG alone, with two or three dimensions."
        )
    names = own or given
    if values.ndim == 3:
        samples = round((preprocess.tmax - preprocess.tmin) * data.sfreq)
        values = _orient_epochs(values, names, samples, path)
    else:
        values = _orient(values, names, path.name)
        values, names = _without_clock(values, names, data.sfreq, path.name)
    channels = values.shape[-2]
    check_shape(path.name, channels, values.size)
    if names is None:
        warn(
            "The file names no channels, so they were numbered, and matched between recordings "
            "by their order. Set data.channel_names."
        )
    elif len(names) != channels:
        raise _mismatch(path.name, values.shape, names)
    names = [name or f"ch{at}" for at, name in enumerate(names or [""] * channels, 1)]
    info = mne.create_info(names, data.sfreq, "eeg")
    if values.ndim == 2:
        return mne.io.RawArray(values, info)
    return mne.EpochsArray(values, info, tmin=preprocess.tmin, event_id={UNNAMED: 1})


def _read_npy(path: Path) -> Numbers:
    check_size(path, MAX_MATRIX_BYTES)
    with path.open("rb") as file:
        start = file.read(256)
    if not start.startswith(b"\x93NUMPY") or b"|O" in start.partition(b"\n")[0]:
        raise SynchrostateError(
            f"{path.name} is not a plain NumPy array, and nothing is ever unpickled. "
            "Save the numbers alone with numpy.save."
        )
    return np.array(np.load(path, mmap_mode="r", allow_pickle=False))


def _read_mat(path: Path, sfreq: float) -> tuple[Numbers, list[str] | None]:
    from pymatreader import read_mat

    check_size(path, MAX_MATRIX_BYTES)
    variables = dict(_flatten(read_mat(path)))
    for name, value in variables.items():
        is_rate = folded(name.rpartition(".")[2]) in RATE_VARIABLES
        if is_rate and isinstance(value, int | float) and not np.isclose(value, sfreq):
            raise SynchrostateError(
                f"{path.name} has {name} = {value:g}, but data.sfreq={sfreq:g}. Mend one of them."
            )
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
    return values, lists[0] if len(lists) == 1 else None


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
    usual = (2, 0, 1) if suffix_of(path) == ".mat" else (0, 1, 2)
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


def _without_clock(
    values: Numbers, names: list[str] | None, sfreq: float, file: str
) -> tuple[Numbers, list[str] | None]:
    """Drop the rows that count time or samples, after checking times against `data.sfreq`."""
    clocks = [at for at, row in enumerate(values) if _is_clock(row)]
    if names is not None and len(names) == len(values):
        for at in clocks:
            rate = (values.shape[1] - 1) / float(values[at, -1] - values[at, 0])
            rates = np.array([rate, rate * 1e3, rate * 1e6, rate * sfreq])
            if folded(names[at]) in TIME_HEADERS and not np.isclose(rates, sfreq, 0.01).any():
                raise SynchrostateError(
                    f"The column {names[at]} of {file} rises by {1 / rate:.4g} a sample, which "
                    f"does not fit data.sfreq={sfreq:g}. Set the file's true rate."
                )
        names = [name for at, name in enumerate(names) if at not in clocks]
    if clocks:
        note("A column that only counts time or samples was left out.")
    return (np.delete(values, clocks, axis=0) if clocks else values), names


def _is_clock(row: Numbers) -> bool:
    return bool((row[1:] >= row[:-1]).all() and (row[1:] > row[:-1]).mean() > 0.1)


def _mismatch(file: str, shape: tuple[int, ...], names: list[str]) -> SynchrostateError:
    return SynchrostateError(
        f"{file} has {shape[-2]} channels of {shape[-1]:,} samples, but there are {len(names)} "
        f"names ({listed(names, 3)}). Give data.channel_names one name for each channel."
    )
