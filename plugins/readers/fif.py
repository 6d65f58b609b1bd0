"""MNE's own FIF files, continuous or epoched."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

from core import Reader, SynchrostateError, hookimpl


def read_fif(path: Path) -> Any:
    import mne

    try:
        opened = mne.io.read_raw_fif(path)
        files = opened.filenames
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
        opened = mne.read_epochs(path, proj=False, preload=False)
        files = [Path(each.fid.name) for each in opened._raw]
    # A split file names the next part, which after renaming may be another recording's.
    own = {path.name, *(part.name for part in later_splits(path))}
    if foreign := [Path(file).name for file in files if Path(file).name not in own]:
        raise SynchrostateError(
            f"{path.name} goes on in {foreign[0]}, which is named as another recording. Split "
            "files cannot be renamed: give them their old names, and save them anew with MNE."
        )
    return opened


def later_splits(path: Path) -> Iterator[Path]:
    suffix = path.name[path.name.lower().rindex(".fif") :]
    for part in count(1):
        if "_split-01" in path.name:
            later = path.with_name(path.name.replace("_split-01", f"_split-{part + 1:02}"))
        else:
            later = path.with_name(f"{path.name.removesuffix(suffix)}-{part}{suffix}")
        if not later.exists():
            return
        yield later


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader(
            "fif",
            read_fif,
            label="FIF",
            suffixes=(".fif", ".fif.gz"),
            signatures=(b"\0\0\0d", b"\x1f\x8b"),
            find_parts=later_splits,
        )
    ]
