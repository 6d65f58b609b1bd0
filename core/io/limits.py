"""Sizes far above real use, past which input is refused before it is read."""

from pathlib import Path

from core.errors import SynchrostateError

MAX_FILES = 200_000
MAX_CHANNELS = 1024
MAX_VALUES = 2_000_000_000
MAX_RECORDING_BYTES = 16_000_000_000
MAX_TABLE_BYTES = 20_000_000
MAX_TABLE_CELLS = 2_000_000
POINTER_BYTES = 1024


def check_size(path: Path, limit: int = MAX_RECORDING_BYTES) -> None:
    """Refuse a file that is missing, not yet fetched, empty or too large, without reading it.

    Parameters
    ----------
    path : Path
        The file.
    limit : int
        The most bytes that it may take.
    """
    if path.is_symlink() and not path.exists():
        raise SynchrostateError(
            f"{path.name} is a link to a file that is not there. In a DataLad or git-annex data "
            "set, fetch it with datalad get."
        )
    try:
        size = path.stat().st_size
        start = path.read_bytes() if size < POINTER_BYTES and path.is_file() else b""
    except OSError as error:
        raise SynchrostateError(
            f"{path.name} cannot be read ({error.strerror}). Check its path and permissions."
        ) from error
    if start.startswith(b"version https://git-lfs") or b"annex/objects/" in start:
        raise SynchrostateError(
            f"{path.name} is only a pointer to the data. Fetch them with git lfs or datalad."
        )
    if size == 0:
        raise SynchrostateError(f"{path.name} is empty. Copy it again, or remove it.")
    if size > limit:
        raise SynchrostateError(
            f"{path.name} takes {size / 1e6:,.0f} MB, and the limit for such a file is "
            f"{limit / 1e6:,.0f} MB. Split it, or keep only what the study needs."
        )


def check_shape(name: str, channels: int, values: int) -> None:
    """Refuse a recording with too many channels, or too many values in all.

    Parameters
    ----------
    name : str
        The file's name, for the message.
    channels, values : int
        How many of each it holds.
    """
    if channels > MAX_CHANNELS:
        raise SynchrostateError(
            f"{name} has {channels:,} channels, and the limit is {MAX_CHANNELS:,}. "
            "Keep only the scalp EEG in it."
        )
    if values > MAX_VALUES:
        raise SynchrostateError(
            f"{name} holds {values:,} values, and the limit is {MAX_VALUES:,}. "
            "Split it into runs, or lower its sampling rate."
        )
