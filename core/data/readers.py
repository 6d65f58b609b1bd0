"""Open any supported file as an MNE object, or say why it cannot be opened."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import mne

from core.data.files import EEG_FORMATS, brainvision_parts, recording_at, suffix_of
from core.data.limits import MAX_RECORDING_BYTES, check_size
from core.data.units import VOLTS
from core.errors import SynchrostateError, SynchrostateWarning, warn

Opened: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs

SIGNATURES = {".edf": b"0  ", ".bdf": b"\xffBIOSEMI", ".gdf": b"GDF", ".fif": b"\0\0\0d"}
SIGNS_OF_TRUNCATION = ("does not match the file size", "Invalid tag with only", "Split raw file")
POINTERS = (b"version https://git-lfs", b"/annex/objects", b"../", b".git/annex")

# Warning filters and MNE's log level belong to the whole process.
_ONE_READER = threading.RLock()


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a reader's failure into a message that names the file, and quiet its remarks."""
    file = recording_at(path)
    try:
        with (
            _ONE_READER,
            warnings.catch_warnings(record=True, action="always") as remarks,
            mne.use_log_level("warning"),
        ):
            yield
    except SynchrostateError:
        raise
    except MemoryError as error:
        raise SynchrostateError(
            f"{file.name} does not fit in memory. Split it into runs, or lower compute.workers."
        ) from error
    except Exception as error:
        detail = " ".join(str(error).replace(f"{file.parent}/", "").split())[:200].rstrip(".")
        raise SynchrostateError(
            f"{file.name} cannot be read as {EEG_FORMATS.get(suffix_of(path), 'a matrix')} "
            f"({detail or type(error).__name__}). It may be damaged, cut short or in another "
            "format. Copy or export it again."
        ) from error
    for remark in remarks:
        if isinstance(remark.message, SynchrostateWarning):
            warnings.warn(remark.message, stacklevel=1)
    if any(sign in str(remark.message) for remark in remarks for sign in SIGNS_OF_TRUNCATION):
        warn(
            f"{file.name} is not as long as its header says, so it may have been cut short. "
            "What it holds was used."
        )


def open_eeg(path: Path, without: Sequence[str] = ()) -> Opened:
    """Open a file in one of `EEG_FORMATS`. EDF and BDF can be opened `without` some channels."""
    check_size(path, MAX_RECORDING_BYTES)
    _check_start(path)
    match suffix_of(path):
        case ".edf" | ".bdf":
            return _open_edf(path, without)
        case ".vhdr":
            return _open_brainvision(path)
        case ".set":
            return _open_eeglab(path)
        case ".raw" | ".mff":
            return mne.io.read_raw_egi(recording_at(path))
        case ".gdf":
            return mne.io.read_raw_gdf(path)
        case ".cnt":
            return mne.io.read_raw_cnt(path)
        case _:
            return _open_fif(path)


def stated_unit(opened: Opened, path: Path, channel: str) -> float | None:
    """Return the volts per stored number that the reader applied; None if it had no unit."""
    if suffix_of(path) in (".edf", ".bdf"):
        # MNE takes any unit that it does not know as volts, and has no public way to tell.
        gain = float(opened._raw_extras[0]["units"][opened.ch_names.index(channel)])
        return gain if gain != 1 or opened._orig_units.get(channel) == "V" else None
    if suffix_of(path) == ".vhdr":
        return VOLTS.get(opened._orig_units.get(channel), VOLTS["µV"])
    return VOLTS["V" if EEG_FORMATS[suffix_of(path)] == "FIF" else "µV"]


def _check_start(path: Path) -> None:
    """Check the content against the name: MNE would read a BDF named .edf as noise."""
    with path.open("rb") as file:
        start = file.read(256)
    suffix = suffix_of(path)
    if start.startswith(POINTERS):
        raise SynchrostateError(
            f"{path.name} is only a pointer to the data. Fetch them with git lfs or datalad."
        )
    if suffix == ".cnt" and start.startswith((b"RIFF", b"RF64")):
        raise SynchrostateError(
            f"{path.name} is an ANT Neuro file, not Neuroscan's CNT. Export it as BrainVision."
        )
    actual = next((each for each, mark in SIGNATURES.items() if start.startswith(mark)), None)
    if actual is not None and actual != suffix:
        raise SynchrostateError(
            f"{path.name} holds {EEG_FORMATS[actual]} data. Rename it to end in {actual}."
        )
    if actual is None and suffix in SIGNATURES:
        raise SynchrostateError(
            f"{path.name} does not start as {EEG_FORMATS[suffix]} files do. "
            "It is damaged or in another format. Copy or export it again."
        )
    if suffix in (".set", ".vhdr") and path.suffix != suffix:
        raise SynchrostateError(f"{path.name} must end in {suffix}, in lower case. Rename it.")
    if start[192:197] in (b"EDF+D", b"BDF+D"):
        warn(
            "The file is marked as discontinuous (EDF+D), but was read as one piece. If it has "
            "gaps, events after them are misplaced: export each piece as a file of its own."
        )


def _open_edf(path: Path, without: Sequence[str]) -> Opened:
    read = mne.io.read_raw_bdf if suffix_of(path) == ".bdf" else mne.io.read_raw_edf
    try:
        return read(path, exclude=list(without), exclude_after_unique=True)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        return read(path, exclude=list(without), exclude_after_unique=True, encoding="latin1")


def _open_brainvision(path: Path) -> Opened:
    parts = brainvision_parts(path)
    for part in parts.values():
        if not part.is_file():
            raise SynchrostateError(f"{path.name} needs {part.name}. Put it in the same folder.")
        check_size(part, MAX_RECORDING_BYTES)
    keys = {"DataFile": "data_fname", "MarkerFile": "marker_fname"}
    overrides = {keys[key]: part for key, part in parts.items()}
    return mne.io.read_raw_brainvision(path, overrides=overrides)


def _open_eeglab(path: Path) -> Opened:
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        return mne.read_epochs_eeglab(path)


def _open_fif(path: Path) -> Opened:
    try:
        return mne.io.read_raw_fif(path)
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
        return mne.read_epochs(path, proj=False, preload=False)
