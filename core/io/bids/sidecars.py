"""Read a recording's sidecars, and what they say of its channels, its rate and its seams."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from core.errors import SynchrostateError, note, warn
from core.io.bids.recordings import entities_of, kind_of, sidecars_of
from core.io.channels.names import canonical_name, mostly_standard
from core.io.limits import MAX_TABLE_BYTES, check_size
from core.io.tables import header_row, is_missing, plain_numbers, read_rows
from core.text import read_text
from core.wording import folded, listed

KINDS = {"eeg": "eeg", "ref": "eeg", "trig": "stim"}
# How each coordinate system's axes turn into MNE's right, front and up.
AXES = dict.fromkeys(("captrak", "elektaneuromag", "neuromagelektamegin", "ras"), np.eye(3))
AXES |= dict.fromkeys(
    ("ctf", "eeglab", "eeglabhj", "4dbti", "kityokogawa", "ars", "als"),
    np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
)
METRES = {"mm": 1e-3, "cm": 1e-2}


@dataclass(frozen=True)
class SidecarTable:
    """`columns` are keyed by their folded names, which `header` maps to the file's spellings."""

    name: str
    header: dict[str, str]
    columns: dict[str, list[str]]

    def numbers(self, column: str) -> NDArray[np.float64]:
        try:
            return np.array(plain_numbers(self.columns[column], self.name, self.header[column]))
        except ValueError as error:
            raise SynchrostateError(f"{error}. Write a plain number or n/a there.") from None


def read_table(path: Path, *needed: str) -> SidecarTable:
    rows = read_rows(path)
    if (start := header_row(rows[:20], needed)) is None:
        raise SynchrostateError(
            f"{path.name} lacks a column that BIDS requires. Its first row must have: "
            f"{', '.join(needed)}."
        )
    header, columns = {}, {}
    for at, name in enumerate(rows[start]):
        if name and folded(name) in header:
            raise SynchrostateError(f"{path.name} has two columns named {name}. Rename one.")
        if name:
            header[folded(name)] = name
            columns[folded(name)] = [row[at] for row in rows[start + 1 :]]
    return SidecarTable(path.name, header, columns)


def read_fields(paths: list[Path]) -> dict[str, Any]:
    """Merge JSON files, of which the first has the last word."""
    fields: dict[str, Any] = {}
    for path in reversed(paths):
        check_size(path, MAX_TABLE_BYTES)
        text = read_text(path)
        try:
            fields |= dict(json.loads(text).items())
        except (ValueError, AttributeError, RecursionError) as error:
            raise SynchrostateError(
                f"{path.name} is not a JSON object ({error}). Mend it, or remove it."
            ) from error
    return fields


class Sidecars:
    """The sidecars of one recording. A file that is not in BIDS has none."""

    def __init__(self, recording: Path) -> None:
        self._paths = sidecars_of(recording)

    def of_kind(self, kind: str) -> list[Path]:
        return [path for path in self._paths if kind_of(path) == kind]

    def table(self, kind: str, *needed: str) -> SidecarTable | None:
        """Return the nearest table, which replaces those further up."""
        if not (found := self.of_kind(kind)):
            return None
        first, *others = found
        for other in others:
            if other.parent == first.parent and len(entities_of(other)) == len(entities_of(first)):
                warn(f"{first.name} and {other.name} both apply, and only the first was used.")
        return read_table(first, *needed)

    @cached_property
    def fields(self) -> dict[str, Any]:
        """What the eeg.json files say."""
        return read_fields(self.of_kind("eeg.json"))


def describe_channels(
    opened: mne.io.BaseRaw | mne.BaseEpochs, sidecars: Sidecars
) -> dict[str, dict[str, str]]:
    """Set the channels' types, bad channels and positions.

    Return the columns of channels.tsv, each by the file's own names for the channels.
    """
    columns = {}
    if table := sidecars.table("channels.tsv", "name"):
        rows = _match_rows(opened.ch_names, table)
        _set_types(opened, table, rows)
        _set_bads(opened.info, table, rows)
        for name, cells in table.columns.items():
            columns[name] = {own: cells[row] for own, row in rows.items()}
    _set_positions(opened.info, sidecars, columns.get("name", {}))
    return columns


def _match_rows(channels: list[str], table: SidecarTable) -> dict[str, int]:
    """Return each channel's row: by name, or by order if the file has an amplifier's numbers."""
    names = table.columns["name"]
    by_name = {canonical_name(name): at for at, name in enumerate(names)}
    by_name |= {name: at for at, name in enumerate(names)}
    rows = {own: by_name.get(own, by_name.get(canonical_name(own), -1)) for own in channels}
    unlisted = [own for own, row in rows.items() if row < 0]
    absent = [name for at, name in enumerate(names) if at not in rows.values()]
    in_order = all(rows[own] in (at, -1) for at, own in enumerate(channels))
    same_count = len(unlisted) == len(absent) and len(names) == len(channels)
    are_sites = mostly_standard([canonical_name(name) for name in unlisted])
    if unlisted and same_count and in_order and not are_sites:
        note("The channels were named by their order in channels.tsv: the file has other names.")
        return {own: at for at, own in enumerate(channels)}
    if absent:
        warn(
            f"{table.name} lists {listed(absent, 5)}, which the recording lacks, so what it says "
            "of those was not used. Make its names those of the recording."
        )
    elif unlisted:
        note(f"channels.tsv does not list {listed(unlisted, 5)}, which kept the file's own type.")
    return {own: row for own, row in rows.items() if row >= 0}


def _set_types(
    opened: mne.io.BaseRaw | mne.BaseEpochs, table: SidecarTable, rows: dict[str, int]
) -> None:
    if "type" not in table.columns:
        warn(f"{table.name} has no column type, so the file's own channel types were used.")
        return
    now = dict(zip(opened.ch_names, opened.get_channel_types(), strict=True))
    cells = {own: table.columns["type"][row] for own, row in rows.items() if now[own] != "csd"}
    kinds = {own: KINDS.get(folded(c), "misc") for own, c in cells.items() if not is_missing(c)}
    if kinds and "eeg" not in (now | kinds).values() and "eeg" in now.values():
        raise SynchrostateError(
            f"{table.name} gives no channel the type EEG, but only "
            f"{listed(sorted(set(cells.values())))}. Mend its column type."
        )
    changed = {own: kind for own, kind in kinds.items() if kind != now[own]}
    opened.set_channel_types(changed, on_unit_change="ignore")


def _set_bads(info: mne.Info, table: SidecarTable, rows: dict[str, int]) -> None:
    if (statuses := table.columns.get("status")) is None:
        return
    if odd := {s for s in statuses if folded(s) not in ("good", "bad") and not is_missing(s)}:
        warn(
            f"{table.name} has the status {listed(sorted(odd), 3)}, which was taken as good. "
            "BIDS knows only good, bad and n/a."
        )
    bad = [own for own, row in rows.items() if folded(statuses[row]) == "bad"]
    info["bads"] = list(dict.fromkeys([*info["bads"], *bad]))


def _set_positions(info: mne.Info, sidecars: Sidecars, names: dict[str, str]) -> None:
    """Use the first table of electrodes whose coordinates are tied to the head."""
    tables = sidecars.of_kind("electrodes.tsv")
    for path in tables:
        space = entities_of(path).get("space")
        systems = sidecars.of_kind("coordsystem.json")
        system = read_fields([s for s in systems if entities_of(s).get("space") in (space, None)])
        axes = AXES.get(folded(str(system.get("EEGCoordinateSystem", space))))
        if axes is None:
            continue
        table = read_table(path, "name", "x", "y", "z")
        points = np.column_stack([table.numbers(axis) for axis in "xyz"]) @ axes
        points *= METRES.get(str(system.get("EEGCoordinateUnits")), 1)
        placed = dict(zip(map(canonical_name, table.columns["name"]), points, strict=True))
        spelt = [canonical_name(names.get(own, own)) for own in info.ch_names]
        if placed.keys().isdisjoint(spelt):
            warn(f"{path.name} was not used: it names none of the recording's channels.")
        for channel, name in zip(info["chs"], spelt, strict=True):
            if name in placed and np.isfinite(placed[name]).all():
                channel["loc"][:3] = placed[name]
        return
    if tables:
        note(
            "electrodes.tsv was not used: no coordsystem.json ties it to the nose and ears, as "
            "CapTrak, CTF and EEGLAB coordinates are. To use it anyway, set data.montage."
        )


def check_rate(fields: dict[str, Any], sfreq: float) -> None:
    stated = _number(fields.get("SamplingFrequency"))
    if stated and not np.isclose(stated, sfreq, rtol=1e-3):
        warn(
            f"eeg.json gives a SamplingFrequency of {stated:g} Hz, but the file's own is "
            f"{sfreq:g} Hz, which was used. Check that they belong together."
        )


def seams(fields: dict[str, Any], sfreq: float, samples: int, has_breaks: bool) -> list[int]:
    """Return the samples at which epochs meet, in a file that holds them end to end."""
    kind = str(fields.get("RecordingType")).casefold()
    length = round(_number(fields.get("EpochLength")) * sfreq) if kind == "epoched" else 0
    # Programs differ on whether an epoch's last sample counts.
    for each in (length, length + 1):
        if length > 1 and samples % each == 0:
            return list(range(each, samples, each))
    if kind in ("epoched", "discontinuous") and not has_breaks:
        warn(
            f"eeg.json says that the recording is {kind}, but neither the file nor an EpochLength "
            "shows where its pieces meet. Mark those places as boundary in events.tsv."
        )
    return []


def _number(value: object) -> float:
    try:
        number = float(str(value))
    except ValueError:
        return 0.0
    return number if np.isfinite(number) else 0.0
