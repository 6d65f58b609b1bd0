"""Apply what a BIDS recording's sidecars say: channel types, bad channels, events, positions.

`mne_bids.read_raw_bids` is not used: it puts lock files into the user's data folder, and fails
on every recording if participants.tsv is not exactly as the standard asks.
"""

import json
from pathlib import Path

import mne
import numpy as np

from core.data.bids import sidecars_of
from core.data.channels import canonical_name
from core.data.conditions import UNNAMED
from core.data.readers import Opened
from core.data.tables import is_missing, parse_numbers, read_rows
from core.data.wording import folded
from core.errors import SynchrostateError
from core.text import read_text

LABEL_COLUMNS = ("trialtype", "value", "stimtype")
# How each coordinate system's axes turn into MNE's right, front and up.
AXES = {"captrak": np.eye(3)} | dict.fromkeys(
    ("ctf", "eeglab", "eeglabhj", "ars", "als"), np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
)
METRES = {"mm": 1e-3, "cm": 1e-2}


def apply_sidecars(opened: Opened, path: Path) -> None:
    nearest = {each.name.rpartition("_")[2]: each for each in reversed(sidecars_of(path))}
    if "channels.tsv" in nearest:
        _apply_channels(opened, nearest["channels.tsv"])
    if "events.tsv" in nearest and isinstance(opened, mne.io.BaseRaw):
        _apply_events(opened, nearest["events.tsv"])
    if "electrodes.tsv" in nearest and "coordsystem.json" in nearest:
        _apply_electrodes(opened, nearest["electrodes.tsv"], nearest["coordsystem.json"])


def _columns(path: Path, *needed: str) -> dict[str, list[str]]:
    header, *rows = read_rows(path) or [[]]
    columns = {folded(name): [row[at] for row in rows] for at, name in enumerate(header)}
    for name in needed:
        if name not in columns:
            raise SynchrostateError(f"{path.name} has no column {name}, which BIDS requires.")
    return columns


def _numbers(cells: list[str]) -> list[float]:
    return [np.nan if number is None else number for number in parse_numbers(cells)]


def _own_names(opened: Opened, names: list[str]) -> list[str | None]:
    spellings = {canonical_name(own): own for own in opened.ch_names}
    return [
        name if name in opened.ch_names else spellings.get(canonical_name(name)) for name in names
    ]


def _apply_channels(opened: Opened, path: Path) -> None:
    columns = _columns(path, "name", "type")
    statuses = columns.get("status", [""] * len(columns["name"]))
    kinds = {}
    for own, kind, status in zip(
        _own_names(opened, columns["name"]), columns["type"], statuses, strict=True
    ):
        if own is not None and not is_missing(kind):
            kinds[own] = {"eeg": "eeg", "trig": "stim"}.get(kind.casefold(), "misc")
        if own is not None and status.casefold() == "bad" and own not in opened.info["bads"]:
            opened.info["bads"].append(own)
    opened.set_channel_types(kinds, on_unit_change="ignore")


def _apply_events(raw: mne.io.BaseRaw, path: Path) -> None:
    columns = _columns(path, "onset")
    onsets = np.array(_numbers(columns["onset"]))
    if len(onsets) == 0:
        return
    durations = np.nan_to_num(_numbers(columns.get("duration", ["0"] * len(onsets))))
    named = [columns[name] for name in LABEL_COLUMNS if name in columns]
    labels = np.array(
        [
            next((column[row] for column in named if not is_missing(column[row])), UNNAMED)
            for row in range(len(onsets))
        ]
    )
    timed = np.isfinite(onsets)
    listed = mne.Annotations(onsets[timed], durations[timed], labels[timed])
    # The table replaces the file's events, but not what the file knows of its own gaps.
    for own in raw.annotations:
        if own["description"].casefold().startswith(("bad", "edge", "boundary", "new segment")):
            listed.append(own["onset"] - raw.first_time, own["duration"], own["description"])
    raw.set_annotations(listed)


def _apply_electrodes(opened: Opened, path: Path, system: Path) -> None:
    described = json.loads(read_text(system))
    axes = AXES.get(folded(str(described.get("EEGCoordinateSystem"))))
    if axes is None:  # not tied to the head, so the names are the better guide
        return
    columns = _columns(path, "name", "x", "y", "z")
    points = np.column_stack([_numbers(columns[axis]) for axis in "xyz"]) @ axes
    points *= METRES.get(described.get("EEGCoordinateUnits"), 1)
    for own, point in zip(_own_names(opened, columns["name"]), points, strict=True):
        if own is not None:
            opened.info["chs"][opened.ch_names.index(own)]["loc"][:3] = point
