"""Read a recording's sidecars by the inheritance principle."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.errors import SynchrostateError, warn
from core.io.bids.names import entities_of, kind_of, sidecars_of
from core.io.limits import MAX_TABLE_BYTES, check_size
from core.io.tables.reading import is_missing, parse_numbers, read_rows
from core.text import read_text
from core.wording import folded


@dataclass(frozen=True)
class SidecarTable:
    """`columns` are keyed by their folded names, which `header` maps to the file's spellings."""

    name: str
    header: dict[str, str]
    columns: dict[str, list[str]]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """Return NaN for n/a. BIDS has no thousands marks, so a comma marks decimals."""
        cells = self.columns[column]
        numbers = parse_numbers([cell.replace(",", ".") for cell in cells])
        for cell, number in zip(cells, numbers, strict=True):
            if number is None and not is_missing(cell):
                raise SynchrostateError(
                    f"{self.name} has {cell[:30]!r} in its column {self.header[column]}, where "
                    "BIDS asks for a plain number or n/a. Mend it."
                )
        return np.array(numbers, float)


def read_table(path: Path, *needed: str) -> SidecarTable:
    rows = read_rows(path)
    keyed = ([folded(cell) for cell in row] for row in rows[:20])
    start = next((at for at, row in enumerate(keyed) if set(needed) <= set(row)), None)
    if start is None:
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
