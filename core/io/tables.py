"""Read tables as people save them, and write CSV that spreadsheets open safely."""

import csv
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from core.errors import SynchrostateError
from core.io.limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS, check_size
from core.text import read_text
from core.wording import folded, tidy

if TYPE_CHECKING:
    import pandas as pd

MISSING = ("", "n/a", "na", "n.a.", "nan", "null", "#n/a", "<na>", "-", "–", "—", ".", "?")
SEPARATORS = "\t;|,"
MOST_LINES_IN_A_CELL = 50

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_DIGITS = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}(\{other}\d*)?")
    for mark, other in (",.", ".,")
}
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
# These hold users' names, which may look like numbers.
TEXT_COLUMNS = {
    *("subject", "group", "condition", "channel", "feature", "score", "variable", "label"),
    *("a", "b", "within", "highest", "predicted", "reason", "source", "outlier", "step", "map"),
    *(
        "name",
        "session",
        "family",
        "band",
        "window",
        "channel_a",
        "channel_b",
        "term",
        "lowest",
        "where",
    ),
}
# These have a column for each feature, after some of those that say whose a row is.
WIDE_TABLES = (
    "features",
    "feature_halves",
    "feature_baseline",
    "feature_baseline_halves",
    "feature_refits",
)
BEFORE_FEATURES = {"subject", "group", "half", "fold", "held_out"}
# In these tables the user names the columns, and a `score` is a number.
USERS_TABLES = {
    "participants": {"subject", "group"},
    "scores": {"subject", "group"},
    "design": {"subject", "group", "condition", "session", "recording"},
}


def is_missing(cell: str) -> bool:
    """Say whether a table's `cell` stands for no value, as ``n/a`` and ``NaN`` do.

    Parameters
    ----------
    cell : str
        Without spaces around it.

    Returns
    -------
    bool
    """
    return cell.casefold() in MISSING


def labels_in(cells: Sequence[str]) -> list[str]:
    """Return a column of labels, with "" for none. A label may well be na or null.

    Parameters
    ----------
    cells : sequence of str
        The whole column, since ``NA`` is missing only among numbers.

    Returns
    -------
    list of str
    """
    words = {cell for cell in cells if cell.casefold() in ("na", "null")}
    rest = {cell for cell in cells if not is_missing(cell)}
    if all(map(_NUMBER.fullmatch, rest)):  # R writes NA where a number is missing
        words -= {"NA", "NULL"}
    return [cell if cell in words or cell in rest else "" for cell in cells]


def read_sheets(path: Path) -> list[list[list[str]]]:
    """Return each sheet's rows as tidy text, all equally long and none of them blank."""
    check_size(path, MAX_TABLE_BYTES)
    try:
        with path.open("rb") as file:
            start = file.read(4)
        if start == b"\xd0\xcf\x11\xe0":
            raise ValueError("it is an old or locked Excel file")
        sheets = _workbook(path) if start == b"PK\3\4" else [_delimited(read_text(path))]
        return [rows for sheet in sheets if (rows := _rectangle(sheet))]
    except SynchrostateError:
        raise
    except Exception as error:
        raise SynchrostateError(
            f"{path.name} cannot be read as a table ({error}). Save it again as CSV or xlsx."
        ) from error


def read_rows(path: Path) -> list[list[str]]:
    """Return the first sheet that holds anything."""
    return next(iter(read_sheets(path)), [])


def _rectangle(sheet: Iterable[Sequence[object]]) -> list[list[str]]:
    rows: list[list[str]] = []
    width = 0
    for count, cells in enumerate(sheet, 1):
        row = ["" if cell is None else _unquoted(tidy(str(cell))) for cell in cells]
        while row and not row[-1]:
            row.pop()
        width = max(width, len(row))
        if max(count, width * len(rows)) > MAX_TABLE_CELLS:
            raise ValueError(f"it has more than {MAX_TABLE_CELLS:,} cells")
        if row:
            rows.append(row)
    return [row + [""] * (width - len(row)) for row in rows]


def _unquoted(cell: str) -> str:
    """Undo the two ways in which people make a spreadsheet keep the zeros of 007."""
    kept = re.fullmatch(r"=\"(.*)\"|'(\d+)", cell)
    return (kept[1] or kept[2] or "") if kept else cell


def _workbook(path: Path) -> Iterator[Iterable[Sequence[object]]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > 10 * MAX_TABLE_BYTES:
            raise ValueError(f"it unpacks to more than {10 * MAX_TABLE_BYTES / 1e6:.0f} MB")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # some programs write a wrong size
                yield sheet.iter_rows(values_only=True)


def _delimited(text: str) -> Iterable[Sequence[str]]:
    if declared := re.match(r'"?sep=(.)"?.*\n', text, re.IGNORECASE):
        return _split(text[declared.end() :], declared[1])
    sample = text[:50_000]
    separator = max(SEPARATORS, key=lambda mark: _regular_rows(sample, mark))
    if _regular_rows(sample, separator) > 1 or sample.strip().count("\n") == 0:
        return _split(text, separator)
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    # A list of channels such as "EEG Fp1" is one column, not two.
    spaced = sum(" " in line and not line.upper().startswith("EEG ") for line in lines)
    return _split("\n".join(lines), " " if spaced > 0.8 * len(lines) else separator)


def _split(text: str, separator: str) -> Iterator[list[str]]:
    """Yield the rows. A stray quote does not swallow those that follow, as it does in `csv`."""

    def parse(lines: Iterable[str], **options: Any) -> Any:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True, **options)

    lines = io.StringIO(text).readlines()
    if '"' not in text:
        yield from parse(lines)
        return
    at, width = 0, 0
    while at < len(lines):
        reader = parse(lines[at : at + MOST_LINES_IN_A_CELL], strict=True)
        try:
            row, taken = next(reader), reader.line_num
        except csv.Error:
            row, taken = None, 1
        # The lines of a long remark do not each have a row's cells.
        spanned = (len(next(parse([line.replace('"', "")]))) for line in lines[at : at + taken])
        if row is None or (taken > 1 and all(count == width or not count for count in spanned)):
            if taken > 1:  # a second stray quote closed it
                lines[at + taken - 1] = lines[at + taken - 1].replace('"', "", 1)
            row, taken = next(parse([lines[at].rstrip("\n")])), 1
            plain = next(parse([lines[at]], quoting=csv.QUOTE_NONE))
            if len(row) != width:
                row = [cell.strip('"') for cell in plain]
        at, width = at + taken, max(width, len(row))
        yield row


def _regular_rows(text: str, separator: str) -> float:
    """Score a separator by the rows that it cuts into the commonest number of cells."""
    widths = Counter(len(row) for row in _split(text, separator) if len(row) > 1)
    if not widths:
        return 0
    # Decimal commas can be as regular as the true separator, so a comma wins only outright.
    return max(widths.values()) if separator == "," else widths.total()


def parse_numbers(cells: Sequence[str]) -> list[float | None]:
    """Return a column's numbers, and None for other cells. Raise if 1,234 could be either."""
    cells = [unicodedata.normalize("NFKC", cell) for cell in cells]
    plain = [re.sub(r"(?<=\d)[ '’](?=\d{3})|\s*%$", "", cell).replace("−", "-") for cell in cells]
    digits = [cell for cell in plain if _DIGITS.fullmatch(cell)]
    commas = [cell for cell in digits if "," in cell]
    decimal_comma = any(not _GROUPED[","].fullmatch(cell) for cell in commas)
    settled = decimal_comma or any("." in cell or cell.count(",") > 1 for cell in digits)
    if commas and not settled:
        raise ValueError(f"the comma in {commas[0]} may mark decimals or thousands")
    thousands = "." if decimal_comma else ","
    numbers: list[float | None] = []
    for cell in plain:
        ungrouped = cell.replace(thousands, "") if _GROUPED[thousands].fullmatch(cell) else cell
        text = ungrouped.replace(",", ".")
        numbers.append(float(text) if _NUMBER.fullmatch(text) else None)
    return [number if number is not None and math.isfinite(number) else None for number in numbers]


def plain_numbers(cells: Sequence[str], table: str = "it", column: str = "") -> list[float]:
    """Return numbers that have no thousands marks, with NaN where one is missing, or raise."""
    numbers = parse_numbers([cell.replace(",", ".") for cell in cells])
    for cell, number in zip(cells, numbers, strict=True):
        if number is None and not is_missing(cell):
            place = f" in its column {column}," if column else ""
            raise ValueError(f"{table} has {cell[:30]!r}{place} where a number should be")
    return [math.nan if number is None else number for number in numbers]


def header_row(rows: Sequence[Sequence[str]], names: Iterable[str]) -> int | None:
    """Return the place of the first row that holds all these folded `names`."""
    keyed = ({folded(cell).lstrip("#") for cell in row} for row in rows)
    return next((at for at, row in enumerate(keyed) if row.issuperset(names)), None)


def write_table(table: "pd.DataFrame", path: Path) -> None:
    import numpy as np
    from pandas.api.types import is_numeric_dtype

    cells = table.to_numpy(dtype=object, copy=True)
    cells[table.isna().to_numpy(bool)] = None
    for place, kind in enumerate(table.dtypes):
        if not is_numeric_dtype(kind):
            cells[:, place] = np.fromiter(_guarded(cells[:, place]), object)
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_guarded(table.columns), *cells.tolist()])
    text = buffer.getvalue()
    # Without the byte-order mark, Excel misreads all but ASCII.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def read_table(path: Path) -> "pd.DataFrame":
    """Return one of our own tables, as it was before `write_table`."""
    import pandas as pd

    # Later versions of pandas always read floats exactly, and warn of this option.
    is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    exact: dict[str, Any] = {} if is_exact else {"float_precision": "round_trip"}
    text = USERS_TABLES.get(path.stem, TEXT_COLUMNS)
    types = dict.fromkeys(text, str)
    content, table = path.read_bytes(), None
    options = {"dtype": types, "keep_default_na": False, "na_values": [""], **exact}
    if path.stem in WIDE_TABLES:
        with suppress(ValueError):  # A user has added a column of text.
            table = _read_wide(content, options)
    if table is None:
        table = pd.read_csv(io.BytesIO(content), **options)
    if {"observed", "predicted"} <= {*table} and "predicted" in text:  # a score, and not a group
        table["predicted"] = table["predicted"].astype(float)
    if b"'" not in content:
        return table
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(_unguarded)
    return table.rename(columns=_unguarded)


def _read_wide(content: bytes, options: dict[str, Any]) -> "pd.DataFrame":
    """Keep the features in one array. pandas would make one for each, and be slow ever after."""
    import numpy as np
    import pandas as pd

    names, *rows = filter(None, csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))
    first = sum(name in BEFORE_FEATURES for name in names)
    values = np.array([[float(cell or "nan") for cell in row[first:]] for row in rows])
    csv.writer(rest := io.StringIO()).writerows(row[:first] for row in (names, *rows))
    who = pd.read_csv(io.StringIO(rest.getvalue()), **options)
    return pd.concat(
        [who, pd.DataFrame(values.reshape(len(rows), len(names) - first), columns=names[first:])],
        axis=1,
    )


def _guarded(cells: Iterable[Any]) -> list[Any]:
    return [f"'{c}" if isinstance(c, str) and c.startswith(FORMULA_STARTS) else c for c in cells]


def _unguarded(value: Any) -> Any:
    return value.removeprefix("'") if isinstance(value, str) else value
