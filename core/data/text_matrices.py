"""Parse a matrix saved as text, whatever its separator, decimal mark, titles and labels."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from core.data.limits import MAX_TEXT_MATRIX_BYTES, check_size
from core.data.tables import is_missing
from core.data.wording import tidy
from core.errors import SynchrostateError, note
from core.text import read_text

MAX_TITLE_LINES = 100
_NUMBER = re.compile(r"[-+]?((\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE)
_CLOCK = re.compile(r"[\d\-/.T ]*\d:\d\d[\d:.,+Z]*")


@dataclass(frozen=True)
class Dialect:
    """A `separator` of None stands for any run of spaces."""

    separator: str | None

    def cells(self, line: str) -> list[str]:
        if '"' in line:
            text = line if self.separator else line.strip()
            cells = next(csv.reader([text], delimiter=self.separator or " ", skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        return [cell.strip() for cell in cells]


def read_text_matrix(path: Path, channels: int = 0) -> tuple[NDArray[np.float64], list[str] | None]:
    """Return the numbers as laid out in the file, and the channels' names if it has them."""
    check_size(path, MAX_TEXT_MATRIX_BYTES)
    text = read_text(path).replace("−", "-").replace("\xa0", " ")
    lines = {at: line for at, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')}
    del text
    if not lines:
        raise SynchrostateError(f"{path.name} is empty. Copy it again, or remove it.")
    rows = list(lines.values())
    dialect = _find_dialect(rows[len(rows) // 2 :][:20], channels)
    typical = dialect.cells(rows[len(rows) // 2])
    start = next(
        (at for at, row in enumerate(rows[:MAX_TITLE_LINES]) if _is_data(row, dialect, typical)),
        None,
    )
    if start is None:
        raise SynchrostateError(
            f"{path.name} holds no rows of numbers. If it is not a recording, move it away, or "
            "set data.pattern so that it is passed over."
        )
    body = {at: line for at, line in list(lines.items())[start:] if not line.startswith("#")}
    sample = [dialect.cells(line) for line in rows[start :: max(1, len(body) // 50)]]
    columns = [at for at in range(len(typical)) if _is_numeric(sample, at)]
    if not columns:
        raise SynchrostateError(f"{path.name} has no column of numbers. Export it again.")
    values = _parse(body, dialect, columns, len(typical), path.name)
    labels = [tidy(dialect.cells(line)[0]) for line in body.values()] if _is_wide(values) else []
    if labels and not all(map(_is_number, labels)) and columns[0] > 0:
        return _without_counting_header(values, labels)
    header = _header(rows[start - 1], dialect, typical, columns) if start else None
    if header and not _is_wide(values) and len(columns) > 1:
        return values, header
    return _without_counting_header(values, None)


def _is_wide(values: NDArray[np.float64]) -> bool:
    return values.shape[1] > values.shape[0]


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _find_dialect(lines: list[str], channels: int) -> Dialect:
    unquoted = [re.sub(r'"[^"]*"', "0", line[:2000]).strip() for line in lines]
    for separator in ";|\t":
        if 2 * sum(separator in line for line in unquoted) > len(lines):
            padded = separator == "\t" and any(re.search(r"\d +[-\d]", line) for line in unquoted)
            return Dialect(None if padded and ":" not in unquoted[0] else separator)
    text = "\n".join(unquoted)
    if "," not in text or (re.search(r"\d +[-+]?\d", text) and not _CLOCK.search(text)):
        return Dialect(None)
    # One column with decimal commas looks like two columns of whole numbers.
    is_one_number = all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", line) for line in unquoted)
    return Dialect(None if is_one_number and channels != 2 else ",")


def _is_data(line: str, dialect: Dialect, typical: list[str]) -> bool:
    """Say whether a line has numbers where a line from the middle of the file has."""
    cells = dialect.cells(line)
    numeric = [at for at, cell in enumerate(typical) if _is_number(cell) or is_missing(cell)]
    found = [cells[at] for at in numeric if at < len(cells)]
    words = sum(not _is_number(cell) and not is_missing(cell) for cell in found)
    is_full = 2 * len(found) > len(numeric) and any(map(_is_number, found))
    return is_full and 4 * words < len(found) and not line.startswith("#")


def _is_numeric(sample: list[list[str]], column: int) -> bool:
    cells = [row[column] for row in sample if column < len(row) and row[column]]
    return 2 * sum(_is_number(cell) or is_missing(cell) for cell in cells) > len(cells)


def _header(
    line: str, dialect: Dialect, typical: list[str], columns: list[int]
) -> list[str] | None:
    cells = dialect.cells(line.lstrip("#%"))
    if dialect.separator is None and len(cells) > len(typical):
        cells = re.split(r"(?<!EEG)\s+", line.lstrip("#%").strip())
    while cells and not cells[-1]:
        cells.pop()
    if len(cells) == len(typical) - 1 and typical[-1]:  # R leaves the row names without a header
        cells.insert(0, "")
    if not columns[-1] < len(cells) <= len(typical):
        note("The line above the numbers does not have a name for each column, and was skipped.")
        return None
    return [tidy(cells[at]) for at in columns]


def _without_counting_header(
    values: NDArray[np.float64], labels: list[str] | None
) -> tuple[NDArray[np.float64], list[str] | None]:
    """Drop a first row or column that numbers the channels, as pandas writes by default."""

    def counts(line: NDArray[np.float64]) -> bool:
        return len(line) > 2 and line[1] in (0, 1, 2) and bool((np.diff(line[1:]) == 1).all())

    if _is_wide(values):
        return (values[:, 1:] if labels is None and counts(values[:, 0]) else values), labels
    return (values[1:] if counts(values[0]) else values), labels


def _parse(
    body: dict[int, str], dialect: Dialect, columns: list[int], width: int, file: str
) -> NDArray[np.float64]:
    lines = list(body.values())
    is_plain = dialect.separator == "," or not any("," in line for line in lines)
    if is_plain and len(columns) == width:
        try:
            return np.loadtxt(lines, delimiter=dialect.separator, comments=None, ndmin=2)
        except ValueError:  # the slow way takes gaps and quotes, or says what is wrong
            pass
    values = np.empty((len(lines), len(columns)))
    marks = set()
    for row, (number, line) in enumerate(body.items()):
        cells = dialect.cells(line)
        if len(cells) <= columns[-1] or any(cells[width:]):
            raise SynchrostateError(
                f"Line {number:,} of {file} has {len(cells)} values where others have {width}. "
                "The file may be cut short: mend or remove that line."
            )
        for column, at in enumerate(columns):
            try:
                values[row, column] = float(cells[at].replace(",", "."))
            except ValueError:
                if not is_missing(cells[at]):
                    raise SynchrostateError(
                        f"Line {number:,} of {file} has {cells[at][:30]!r} where a number should "
                        "be. Write plain numbers, without thousands marks or units."
                    ) from None
                values[row, column] = np.nan
        numbers = "".join(cells[at] for at in columns if len(cells[at]) > 1)
        marks |= {mark for mark in ".," if mark in numbers}
        if len(marks) > 1:
            raise SynchrostateError(
                f"By line {number:,}, {file} has numbers with both points and commas. "
                "Write them with one decimal mark, and without thousands marks."
            )
    return values
