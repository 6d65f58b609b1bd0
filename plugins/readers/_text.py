"""Parse a matrix saved as text, whatever its separator, decimal mark, titles and labels."""

import csv
import io
import re
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core import SynchrostateError
from core.toolkits.reading import is_missing, is_trigger_name, labels_in, note, read_text, tidy

MAX_TITLE_LINES = 100
COLUMNS_CHECKED = 1024
LINES_AT_ONCE = 100_000
NUMERIC = b"0123456789+-.eE \t\n,;|"
BLANK = ' \t,;|"'
# Wider than what float() takes, so that a miswritten number is refused and not taken for a label.
_NUMBER = re.compile(r"[-+(]?(\d[\d.,' ]*|[.,]\d+)(e[-+]?\d+)?[-)]?|[-+]?inf", re.IGNORECASE)
_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's errors
_CLOCK = re.compile(r"\d:\d\d")
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")
# OpenBCI writes "Sample Rate = 250 Hz"; Emotiv "sampling rate:eeg_128;mot_32" or "sampling:128".
_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|sampling|srate|sfreq|fs)(?: ?[(\[]hz[)\]])?"
    r"\W{0,3}?[:=,;\t]\W{0,3}?(?:eeg_)?(\d+(?:\.\d+|,\d+(?= *k?hz))?) *(k?)",
    re.IGNORECASE,
)
_OPENBCI = re.compile(r"OpenBCI.*?Number of channels *= *(\d+)", re.DOTALL)


class TextMatrix(NamedTuple):
    """`values` are laid out as in the file. `seconds` are from a column of times of day,
    and `labels` from a column of events that are words.
    """

    values: NDArray[np.float64]
    names: list[str] | None
    sfreq: float | None
    seconds: NDArray[np.float64] | None = None
    labels: list[str] | None = None


def read_text_matrix(path: Path, channels: int = 0) -> TextMatrix:
    """Read the numbers. The count of `channels`, if known, tells one column from two."""
    text = _without_messages(unicodedata.normalize("NFKC", read_text(path)).replace("−", "-"))
    lines, has_comments = text.split("\n"), "#" in text or "%" in text
    del text
    rows = [line for line in lines if line.strip(BLANK)]
    if not rows:
        raise SynchrostateError(f"{path.name} is empty. Copy it again, or remove it.")
    separator = _find_separator(rows[len(rows) // 2 : len(rows) // 2 + 20], channels)
    typical = _split(rows[len(rows) // 2], separator)
    top = ([] if _COMMENT.match(row) else _split(row, separator) for row in rows[:MAX_TITLE_LINES])
    start = next((at for at, cells in enumerate(top) if _is_data(cells, typical)), None)
    if start is None:
        raise SynchrostateError(
            f"{path.name} holds no rows of numbers. If it is not a recording, move it away, or "
            "set data.pattern so that it is passed over."
        )
    title, body = "\n".join(rows[:start]), rows[start:]
    if has_comments:
        body = [line for line in body if line[0] not in "#%" or not _COMMENT.match(line)]
    is_wide = len(typical) > len(body)
    header = None if is_wide else _find_header(rows[:start], separator, typical)
    sample = [_split(line, separator) for line in body[:: max(1, len(body) // 20)]]
    columns = _numeric_columns(sample, len(typical), header)
    worded, labels = _worded_events(body, separator, header or [])
    columns = [at for at in columns if at != worded] or columns
    values = _parse_quickly(body, separator, columns, len(typical))
    if values is None:
        filled = [(at, line) for at, line in enumerate(lines, 1) if line.strip(BLANK)][start:]
        numbered = {at: line for at, line in filled if not _COMMENT.match(line)}
        values = _parse_slowly(numbered, separator, columns, len(typical), path.name)
    if is_wide:
        return TextMatrix(*_name_rows(values, body, separator, columns[0]), stated_rate(title))
    names = [header[at] for at in columns] if header and len(columns) > 1 else None
    names = names or _stated_names(title, len(columns))
    if names is None and start and len(columns) > 1:
        note("No line above the numbers has a name for each column, so those were skipped.")
    # pandas numbers the columns unless it is told not to.
    first = int(names is None and _counts(values[0]))
    return TextMatrix(
        values[first:], names, stated_rate(title), _times_of_day(body[first:]), labels
    )


def _worded_events(
    body: list[str], separator: str | None, header: list[str]
) -> tuple[int | None, list[str] | None]:
    """Return the place and the cells of a column that names events or conditions in words."""
    for at, name in enumerate(header):
        if is_trigger_name(name) or name.lower() in ("label", "condition", "class"):
            rows = (_split(row, separator) if '"' in row else row.split(separator) for row in body)
            cells = [row[at].strip() if at < len(row) else "" for row in rows]
            if not all(map(_is_number, filter(None, labels_in(list(set(cells)))))):
                return at, labels_in(cells)
    return None, None


def _name_rows(
    values: NDArray[np.float64], body: list[str], separator: str | None, first_number: int
) -> tuple[NDArray[np.float64], list[str] | None]:
    """Return a matrix with a row for each channel, without the counts that pandas adds."""
    if first_number > 0:
        labels = [tidy(_split(line[:1000], separator)[first_number - 1]) for line in body]
        first = int(_counts(values[0]))
        if any(labels):
            return values[first:], labels[first:]
    return (values[:, 1:] if _counts(values[:, 0]) else values), None


def _times_of_day(body: list[str]) -> NDArray[np.float64] | None:
    if not body or not _TIME_OF_DAY.search(body[len(body) // 2]):
        return None
    found = (_TIME_OF_DAY.search(line) for line in body)
    seconds = np.array(
        [3600 * int(t[1]) + 60 * int(t[2]) + float(t[3]) if t else np.nan for t in found]
    )
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=86_400)
    return seconds


def _split(line: str, separator: str | None) -> list[str]:
    """A `separator` of None stands for any run of spaces."""
    if '"' in line:
        text = line if separator else line.strip()
        cells = next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _counts(line: NDArray[np.float64]) -> bool:
    return len(line) > 2 and line[1] in (0, 1, 2) and bool((np.diff(line[1:]) == 1).all())


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _find_separator(lines: list[str], channels: int) -> str | None:
    unquoted = [re.sub(r'"[^"]*"', "0", line[:2000]).strip() for line in lines]
    for separator in ";|\t":
        if 2 * sum(separator in line for line in unquoted) > len(lines):
            padded = separator == "\t" and any(re.search(r"\d +[-\d]", line) for line in unquoted)
            return None if padded and not _CLOCK.search(unquoted[0]) else separator
    text = "\n".join(unquoted)
    if "," not in text or (re.search(r"\d +[-+]?\d", text) and not _CLOCK.search(text)):
        return None
    # One column with decimal commas looks like two columns of whole numbers.
    is_one_number = all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", line) for line in unquoted)
    return None if is_one_number and channels != 2 else ","


def _is_data(cells: list[str], typical: list[str]) -> bool:
    """Say whether most cells are numbers where a line from the middle of the file has them."""
    numeric = [at for at, cell in enumerate(typical[:100]) if _is_number(cell)]
    found = [cells[at] for at in numeric if at < len(cells)]
    numbers = sum(_is_number(cell) or cell.casefold() == "nan" for cell in found)
    gaps = found.count("") if numbers > 1 else 0
    return 2 * (numbers + gaps) > len(numeric)


def _numeric_columns(sample: list[list[str]], width: int, header: list[str] | None) -> list[int]:
    """Leave out columns of text, and nameless empty ones at the sides."""
    columns = []
    for at in range(width):
        if at < COLUMNS_CHECKED or at == width - 1:
            cells = [row[at] for row in sample if at < len(row) and row[at]]
            words = sum(not _is_number(cell) and not is_missing(cell) for cell in cells)
            is_margin = not cells and at in (0, width - 1) and not (header and header[at])
            if is_margin or 2 * words > len(cells):
                continue
        columns.append(at)
    return columns or list(range(width))  # parsing then names the first cell that is no number


def _find_header(above: list[str], separator: str | None, typical: list[str]) -> list[str] | None:
    """Return the line with the most different names, which passes over a line of units."""
    headers = []
    for line in reversed(above):
        cells = _split(line.lstrip("#%"), separator)
        if separator is None and len(cells) > len(typical):
            cells = re.split(r"(?<!EEG)\s+", line.lstrip("#%").strip())
        while len(cells) > len(typical) and not cells[-1]:
            cells.pop()
        if any(cell.endswith((":", "=")) for cell in cells):  # a setting, such as "rate: 128"
            continue
        if len(cells) == len(typical) - 1:  # R writes no header over the names of the rows
            cells.insert(0 if typical[-1] else len(cells), "")
        if len(cells) == len(typical) and 2 * len(set(cells) - {""}) >= len(cells):
            headers.append([tidy(cell) for cell in cells])
    return max(headers, key=lambda names: len(set(names)), default=None)


def _parse_quickly(
    body: list[str], separator: str | None, columns: list[int], width: int
) -> NDArray[np.float64] | None:
    """Return None where there are gaps, quotes or faults, which the slow way handles."""
    if separator != "," and "," in (text := "\n".join(body)):
        if re.search(r"\.\d", text) and re.search(r",\d", text):
            return None
        body = text.replace(",", ".").split("\n")
    # With `usecols`, NumPy would let rows of other lengths pass.
    if len(columns) < width and not (
        separator and {line.count(separator) for line in body} == {width - 1}
    ):
        return None
    wanted = None if len(columns) == width else columns
    if wanted is None and len(body) > width:  # pandas is slow with many columns
        with suppress(ValueError):
            starts = range(0, len(body), LINES_AT_ONCE)
            return np.vstack([_parse_tall(body[n : n + LINES_AT_ONCE], separator) for n in starts])
    try:
        return np.loadtxt(body, delimiter=separator, comments=None, usecols=wanted, ndmin=2)
    except ValueError:
        return None


def _parse_tall(lines: list[str], separator: str | None) -> NDArray[np.float64]:
    """Parse plain numbers in half of NumPy's time. Anything else raises a ValueError."""
    import pandas as pd

    text = "\n".join(lines).encode("ascii")
    if text.translate(None, NUMERIC):  # pandas would take True for 1
        raise ValueError("not only numbers")
    table = pd.read_csv(
        io.BytesIO(text), sep=separator or r"\s+", header=None, dtype=float, na_filter=False
    )
    return table.to_numpy()


def _parse_slowly(
    body: dict[int, str], separator: str | None, columns: list[int], width: int, file: str
) -> NDArray[np.float64]:
    values = np.full((len(body), len(columns)), np.nan)
    marks = set()
    for row, (number, line) in enumerate(body.items()):
        cells = _split(line, separator)
        if len(cells) <= columns[-1] or any(cells[width:]):
            raise SynchrostateError(
                f"Line {number:,} of {file} has {len(cells)} value{'s' * (len(cells) != 1)} where "
                f"others have {width}. The file may be cut short: mend or remove that line."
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
        numbers = "".join(cells[at] for at in columns if len(cells[at]) > 1)
        marks |= {mark for mark in ".," if mark in numbers}
        if len(marks) > 1:
            raise SynchrostateError(
                f"By line {number:,}, {file} has numbers with both points and commas. "
                "Write them with one decimal mark, and without thousands marks."
            )
    return values


def stated_rate(title: str) -> float | None:
    """Return the sampling rate that the lines above the numbers give, in Hz."""
    if (found := _RATE.search(title)) is None:
        return None
    return float(found[1].replace(",", ".")) * (1000 if found[2] else 1) or None


def _stated_names(title: str, columns: int) -> list[str] | None:
    """Name the columns of an older OpenBCI file, which has no header, as newer ones do."""
    if (found := _OPENBCI.search(title)) is None or (count := int(found[1])) >= columns:
        return None
    electrodes = [f"EXG Channel {number}" for number in range(count)]
    return ["Sample Index", *electrodes, *(f"Aux {n}" for n in range(columns - count - 1))]


def _without_messages(text: str) -> str:
    """Blank the lines, such as blinks, that Mind Monitor writes between a Muse's samples."""
    if "/muse/" not in text and "/Marker/" not in text:
        return text
    return re.sub(r"(?m)^[^,\n]*,,+/(muse|Marker)/.*$", "", text)
