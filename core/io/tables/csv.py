"""Write CSV that spreadsheets open safely, and read it back as it was."""

import csv
import io
import math
from pathlib import Path
from typing import Any

import pandas as pd

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
# These hold users' names, which may look like numbers.
TEXT_COLUMNS = {
    *("subject", "group", "condition", "channel", "feature", "score", "variable", "label"),
    *("a", "b", "within", "highest", "predicted", "reason", "source", "outlier", "step", "map"),
    *("session", "family", "band", "window", "channel_a", "channel_b", "term"),
}
# In these tables the user names the columns, and a `score` is a number.
USERS_TABLES = {
    "participants": {"subject", "group"},
    "scores": {"subject", "group"},
    "design": {"subject", "group", "condition", "session", "recording"},
}
# Later versions of pandas always read floats exactly, and warn of this option.
EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"}
if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1):
    EXACT_FLOATS = {}


def write_table(table: pd.DataFrame, path: Path) -> None:
    buffer = io.StringIO()
    rows = [list(table.columns), *table.to_numpy(dtype=object).tolist()]
    csv.writer(buffer).writerows([_cell(value) for value in row] for row in rows)
    text = buffer.getvalue()
    # Without the byte-order mark, Excel misreads all but ASCII.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def read_table(path: Path) -> pd.DataFrame:
    text = USERS_TABLES.get(path.stem, TEXT_COLUMNS)
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(text, str),
        keep_default_na=False,
        na_values=[""],
        **EXACT_FLOATS,
    )
    if {"observed", "predicted"} <= {*table} and "predicted" in text:  # a score, and not a group
        table["predicted"] = table["predicted"].astype(float)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(_unguarded)
    return table.rename(columns=_unguarded)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(FORMULA_STARTS) else value
    return None if value is pd.NA or (isinstance(value, float) and math.isnan(value)) else value


def _unguarded(value: Any) -> Any:
    return value.removeprefix("'") if isinstance(value, str) else value
