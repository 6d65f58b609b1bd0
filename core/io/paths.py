"""Which files are recordings, which belong with them, and which the settings name."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from core.errors import SynchrostateError, warn
from core.io.limits import MAX_FILES, MAX_TABLE_BYTES, check_size
from core.io.settings import DataSettings
from core.io.tables import read_rows
from core.wording import folded, tidy

TEXT_MATRICES = (".csv", ".tsv", ".txt", ".dat", ".asc", ".eea")

_NOT_SIGNALS = re.compile(
    r"[-_](ave|cov|ica|eve|fwd|inv|proj|trans|src|bem|annot|dig|montage|tfr)\.fif(\.gz)?$"
    r"|(raw|epo|eeg)-\d+\.fif(\.gz)?$|_split-0*([2-9]|[1-9]\d)_"
    r"|^(readme|licen[sc]e|changes|notes|records|sha\d+sums|md5sums)\b"
    r"|_(events|channels|electrodes|scans|sessions)\.tsv$",
    re.IGNORECASE,
)
_NAME_HEADERS = ("name", "names", "label", "labels", "channel", "channels", "electrode", "chname")

Fields = dict[str, str]
"""What a path says of its recording, under the words of `data.pattern`, such as SUBJECT."""


def suffix_of(path: Path) -> str:
    name = path.name.lower()
    return "".join(Path(name).suffixes[-2:]) if name.endswith(".gz") else Path(name).suffix


def is_side_file(path: Path) -> bool:
    """Say whether a file's name shows that it is no recording, whatever its extension."""
    return _NOT_SIGNALS.search(path.name) is not None


def named_alike(path: Path, endings: Iterable[str], stem: str | None = None) -> list[Path]:
    """Return the files beside `path` with its name and one of `endings`, in any letter case."""
    stem = path.name[: -len(suffix_of(path)) or None] if stem is None else stem
    try:
        names = _names_in(path.parent, path.parent.stat().st_mtime_ns)
    except OSError:
        return []
    found = []
    for name in (stem + ending for ending in endings):
        is_there = os.path.lexists(path.with_name(name))
        found.append(path.with_name(name if is_there else names.get(name.lower(), name)))
    # A link to data that were never fetched is kept, so that the user is told of it.
    return [each for each in found if os.path.lexists(each) and not each.is_dir()]


@lru_cache(maxsize=4)
def _names_in(folder: Path, _modified: int) -> dict[str, str]:
    return {path.name.lower(): path.name for path in sorted(folder.iterdir())}


def stem_of(path: Path) -> str:
    """Return a file's name without its extension, or MNE's endings such as -epo and _raw."""
    stem = path.name[: -len(suffix_of(path)) or None]
    return tidy(re.sub(r"(?<=.)(_split-0*1)?([-_](epo|raw|eeg))+$", "", stem)) or stem


def list_files(root: Path, is_recording: Callable[[Path], bool] | None = None) -> list[Path]:
    """Return the files under `root` in a fixed order, without hidden ones and run folders.

    A folder that `is_recording` is listed in place of its files.
    """
    files = []
    for path in _walk(root, is_recording):
        files.append(path)
        if len(files) > MAX_FILES:
            raise SynchrostateError(
                f"{root} holds over {MAX_FILES:,} files. Point data.path at the study's own folder."
            )
    return sorted(files)


def _walk(root: Path, is_recording: Callable[[Path], bool] | None) -> Iterator[Path]:
    def report(error: OSError) -> None:
        warn(f"The folder {Path(error.filename).name} cannot be read ({error.strerror}).")

    seen = set()
    for folder, folders, names in os.walk(root, onerror=report, followlinks=True):
        here = Path(folder)
        is_run = {"summary.json", "provenance.json"} <= set(names) or "connectivity.zarr" in folders
        if here.resolve() in seen or (is_run and here != root):
            folders.clear()
        elif is_recording and is_recording(here):
            folders.clear()
            yield here
        else:
            folders[:] = sorted(
                name for name in folders if not _is_hidden(name) and not name.endswith(".zarr")
            )
            yield from (here / name for name in names if not _is_hidden(name))
        seen.add(here.resolve())


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name in ("__MACOSX", "__pycache__", "$RECYCLE.BIN")


def named_file(setting: object, data: DataSettings) -> Path | None:
    """Return the file that a setting names, from the working folder or else from the data's."""
    if not isinstance(setting, str):
        return None
    path, folder = Path(setting).expanduser(), Path(data.path or ".").expanduser()
    places = (path, (folder.parent if folder.is_file() else folder) / path)
    # Unlike pathlib, os.path takes a list of names, too long for a path, as no file.
    return next((place.absolute() for place in places if os.path.isfile(place)), None)  # noqa: PTH113


def given_channel_names(data: DataSettings) -> list[str] | None:
    """Return `data.channel_names`, which is a list, names with commas, or a file of names."""
    if not isinstance(data.channel_names, str):
        return data.channel_names
    path = named_file(data.channel_names, data)
    if path is None:
        names = _split_names(data.channel_names)
        if len(names) < 2:
            raise SynchrostateError(
                f"data.channel_names={data.channel_names} is not a file. "
                "Give a file of names, or a list such as [Fp1,Fp2,Cz]."
            )
        return names
    check_size(path, MAX_TABLE_BYTES)
    rows = [row for row in read_rows(path) if not row[0].startswith("#")]
    for start, row in enumerate(rows):
        for column, cell in enumerate(row):
            if folded(cell) in _NAME_HEADERS:
                return [below[column] for below in rows[start + 1 :] if below[column]]
    if len(rows) == 1:
        cells = list(filter(None, rows[0]))
        return _split_names(cells[0]) if len(cells) == 1 else cells
    cells = [cell for row in rows for cell in row if cell]
    words = [re.sub(r"^\d+[.):]?\s+", "", cell) for cell in cells if not cell.isdigit()]
    return words or cells


def _split_names(text: str) -> list[str]:
    return [tidy(name) for name in text.split("," if "," in text else None) if name.strip()]
