"""What a BIDS name says, and which sidecars a recording inherits. No file is opened."""

import re
from pathlib import Path

SIDECARS = ("channels.tsv", "events.tsv", "electrodes.tsv", "coordsystem.json", "eeg.json")
# Derivatives made with MNE end in its own suffixes.
_RECORDING = re.compile(r"sub-[^_.]+(_[^.]+)?_(eeg|epo|raw)\.[\w.]+")
_INDICES = ("run", "split")


def entities_of(path: Path) -> dict[str, str]:
    """Return a name's keys and labels. An illegal label, as in task-eyes_open, is kept whole."""
    before_suffix = path.name.partition(".")[0].rpartition("_")[0]
    pairs = re.findall(r"(?:^|_)([a-z]+)-(.+?)(?=_[a-z]+-|$)", before_suffix)
    return {
        key: str(int(label)) if key in _INDICES and label.isdecimal() else label
        for key, label in pairs
    }


def task_of(path: Path) -> str:
    return entities_of(path).get("task", "none")


def kind_of(sidecar: Path) -> str:
    """Return a sidecar's suffix and extension, such as events.tsv."""
    return sidecar.name.rpartition("_")[2]


def has_bids_name(path: Path) -> bool:
    return _RECORDING.fullmatch(path.name) is not None


def bids_root(path: Path) -> Path | None:
    """Return the root of the data set, if this recording is named and placed as BIDS asks."""
    if not has_bids_name(path):
        return None
    entities = entities_of(path)
    folders = [f"{key}-{entities[key]}" for key in ("sub", "ses") if key in entities] + ["eeg"]
    in_place = list(path.parent.parts[-len(folders) :]) == folders
    return path.parents[len(folders)] if in_place else None


def sidecars_of(path: Path) -> list[Path]:
    """Return the sidecars that apply to a recording, the nearest and most specific first.

    A recording that has a BIDS name but is out of place inherits from its own folder only.
    """
    if not has_bids_name(path):
        return []
    root = bids_root(path) or path.parent
    entities = entities_of(path).items()
    return [
        sidecar
        for folder in path.parents[: len(path.relative_to(root).parts)]
        for sidecar in sorted(sidecars_in(folder), key=lambda each: -len(_scope(each)))
        if _scope(sidecar) <= entities
    ]


def sidecars_in(folder: Path) -> list[Path]:
    # A name with no entities applies to all, but notes_events.tsv is no sidecar.
    return sorted(
        path
        for path in folder.glob("*.*")
        if kind_of(path) in SIDECARS and re.fullmatch(r"[^_]+|[a-z]+-.+", path.name)
    )


def _scope(sidecar: Path) -> set[tuple[str, str]]:
    """Return the entities that a recording must share. Recordings have no space."""
    return {item for item in entities_of(sidecar).items() if item[0] != "space"}
