"""Which files are recordings, which belong with them, and which the settings name."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from core.data.limits import MAX_FILES, MAX_TABLE_BYTES, check_size
from core.data.settings import DataSettings
from core.data.tables import read_rows
from core.data.wording import folded, tidy
from core.errors import SynchrostateError, warn

EEG_FORMATS = {
    ".edf": "EDF",
    ".bdf": "BDF",
    ".gdf": "GDF",
    ".vhdr": "BrainVision",
    ".set": "EEGLAB",
    ".raw": "EGI",
    ".mff": "EGI",
    ".fif": "FIF",
    ".fif.gz": "FIF",
    ".cnt": "Neuroscan CNT",
}
BINARY_MATRICES = (".mat", ".npy")
TEXT_MATRICES = (".csv", ".tsv", ".txt", ".dat", ".asc", ".eea")
TABLES = (".csv", ".tsv", ".xlsx", ".txt")
# An .mff is a folder. This file stands for it, so that a source is made of files alone.
MFF_ENTRY = "info.xml"

_NOT_SIGNALS = re.compile(
    r"[-_](ave|cov|ica|eve|fwd|inv|proj|trans|src|bem|annot|dig|montage|tfr)\.fif(\.gz)?$"
    r"|(raw|epo|eeg)-\d+\.fif(\.gz)?$|_split-0*([2-9]|[1-9]\d)_"
    r"|^(readme|licen[sc]e|changes|notes|records|sha\d+sums|md5sums)\b"
    r"|_(events|channels|electrodes|scans|sessions)\.tsv$",
    re.IGNORECASE,
)
_NAME_HEADERS = ("name", "names", "label", "labels", "channel", "channels", "electrode", "chname")


def recording_at(path: Path) -> Path:
    """Return what a reader opens: the file itself, or the .mff folder that it stands for."""
    return path.parent if path.parent.suffix.lower() == ".mff" else path


def suffix_of(path: Path) -> str:
    name = recording_at(path).name.lower()
    return ".fif.gz" if name.endswith(".fif.gz") else Path(name).suffix


def stem_of(path: Path) -> str:
    """Return a file's name without its extension, or MNE's endings such as -epo and _raw."""
    stem = recording_at(path).name[: -len(suffix_of(path)) or None]
    return tidy(re.sub(r"(?<=.)(_split-0*1)?([-_](epo|raw|eeg))+$", "", stem)) or stem


def may_hold_signals(path: Path) -> bool:
    known = suffix_of(path) in (*EEG_FORMATS, *BINARY_MATRICES, *TEXT_MATRICES)
    return known and not _NOT_SIGNALS.search(path.name)


def may_be_table(path: Path) -> bool:
    return suffix_of(path) in TABLES and not _NOT_SIGNALS.search(path.name)


def list_files(root: Path) -> list[Path]:
    """Return the files under `root` in a fixed order, without hidden ones and run folders."""
    files = []
    for path in _walk(root):
        files.append(path)
        if len(files) > MAX_FILES:
            raise SynchrostateError(
                f"{root} holds over {MAX_FILES:,} files. Point data.path at the study's own folder."
            )
    return sorted(files)


def _walk(root: Path) -> Iterator[Path]:
    def report(error: OSError) -> None:
        warn(f"The folder {Path(error.filename).name} cannot be read ({error.strerror}).")

    seen = set()
    for folder, folders, names in os.walk(root, onerror=report, followlinks=True):
        here = Path(folder)
        is_run = {"summary.json", "provenance.json"} <= set(names) or "connectivity.zarr" in folders
        if here.resolve() in seen or (is_run and here != root):
            folders.clear()
        elif here.suffix.lower() == ".mff":
            folders.clear()
            yield here / MFF_ENTRY
        else:
            folders[:] = sorted(
                name for name in folders if not _is_hidden(name) and not name.endswith(".zarr")
            )
            yield from (here / name for name in names if not _is_hidden(name))
        seen.add(here.resolve())


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name in ("__MACOSX", "__pycache__", "$RECYCLE.BIN")


def companions_of(path: Path) -> list[Path]:
    """Return the other files that a reader opens along with this one."""
    suffix = suffix_of(path)
    if suffix == ".mff":
        found = [inside for inside in path.parent.iterdir() if not _is_hidden(inside.name)]
    elif suffix == ".vhdr":
        found = list(brainvision_parts(path).values())
    elif suffix == ".set":
        found = [path.with_suffix(".fdt")]
    elif suffix.startswith(".fif"):
        found = list(_later_splits(path, suffix))
    else:
        found = []
    return sorted(other for other in found if other != path and other.is_file())


def _later_splits(path: Path, suffix: str) -> Iterator[Path]:
    for part in range(1, 100):
        if "_split-01" in path.name:
            later = path.with_name(path.name.replace("_split-01", f"_split-{part + 1:02}"))
        else:
            later = path.with_name(f"{path.name[: -len(suffix)]}-{part}{suffix}")
        if not later.exists():
            return
        yield later


def brainvision_parts(header: Path) -> dict[str, Path]:
    """Return the DataFile and MarkerFile of a header, also after all three were renamed."""
    try:
        with header.open("rb") as file:
            text = file.read(8192).decode("utf-8", "replace")
    except OSError:  # reading it as a recording gives the reason
        return {}
    parts = {}
    for key, name in re.findall(r"^(DataFile|MarkerFile)\s*=\s*([^\r\n\0]+)", text, re.MULTILINE):
        named = header.parent / name.strip()[:200]
        sibling = header.parent / (header.stem + named.suffix)
        parts[key] = sibling if sibling.exists() and not named.exists() else named
    return parts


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
