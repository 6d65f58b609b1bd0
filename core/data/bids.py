"""Find the recordings of a BIDS folder and their sidecars, from names alone."""

import re
from collections.abc import Sequence
from pathlib import Path

from core.data.files import EEG_FORMATS, suffix_of
from core.data.pattern import Fields
from core.data.wording import listed
from core.errors import note

SIDECARS = ("_channels.tsv", "_events.tsv", "_electrodes.tsv", "_coordsystem.json", "_eeg.json")
_RECORDING = re.compile(r"sub-[^\W_]+(_[a-z]+-[^\W_]+)*_eeg\.\w+")


def entities_of(path: Path) -> dict[str, str]:
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^\W_]+)", path.name))


def bids_root(path: Path) -> Path | None:
    """Return the root of the data set, if this recording is named and placed as BIDS asks."""
    if not _RECORDING.fullmatch(path.name) or suffix_of(path) not in EEG_FORMATS:
        return None
    entities = entities_of(path)
    folders = [f"{key}-{entities[key]}" for key in ("sub", "ses") if key in entities] + ["eeg"]
    in_place = list(path.parent.parts[-len(folders) :]) == folders
    return path.parents[len(folders)] if in_place else None


def name_recordings(paths: Sequence[Path], by_task: bool) -> dict[Path, Fields]:
    """Return each recording's subject and, with `by_task`, its task as the condition."""
    entities = {path: entities_of(path) for path in paths}
    visits = {(each["sub"], each.get("ses")) for each in entities.values()}
    if len(visits) > len({subject for subject, _ in visits}):
        note(
            "Each subject's sessions were pooled. To compare them instead, set "
            "data.pattern=SUBJECT/ses-CONDITION/eeg/*."
        )
    if by_task:
        note(
            f"The tasks {listed(tasks_of(paths))} are the conditions. "
            "To use the events within them instead, name those in data.conditions."
        )
    return {
        path: {"SUBJECT": f"sub-{each['sub']}"}
        | ({"CONDITION": each.get("task", "none")} if by_task else {})
        for path, each in entities.items()
    }


def tasks_of(paths: Sequence[Path]) -> list[str]:
    return sorted({entities_of(path).get("task", "none") for path in paths})


def sidecars_of(path: Path) -> list[Path]:
    """Return the sidecars that apply to a recording, the nearest first."""
    root = bids_root(path)
    if root is None:
        return []
    entities = entities_of(path).items()
    return [
        sidecar
        for folder in path.parents[: len(path.relative_to(root).parts)]
        for sidecar in sorted(folder.glob("*_*.*"), key=lambda each: (-len(each.name), each))
        if sidecar.name.endswith(SIDECARS)
        and not sidecar.name.startswith(".")
        and {item for item in entities_of(sidecar).items() if item[0] != "space"} <= entities
    ]
