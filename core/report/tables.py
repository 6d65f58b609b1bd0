"""The tables of the page, with every cell as text."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from core.report.view import View, count_names
from core.report.wording import MISSING, is_missing, number, spread

MOST_EVENTS = 40
Columns = dict[str, tuple[str, Callable[[Any], str]]]
"""Each column's heading, and how to write its values."""


@dataclass(frozen=True)
class Table:
    """The first `text_columns` hold words, and the rest numbers. `strong` rows stand out."""

    section: str
    title: str
    headings: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    note: str = ""
    strong: tuple[int, ...] = ()
    analysis: str = ""


def make_tables(view: View) -> list[Table]:
    return [
        *_quality(view),
        *_events(view),
        *(Table(**each) for each in view.summary["page_tables"]),
    ]


def _cells(table: pd.DataFrame, columns: Columns) -> tuple[list[str], list[list[str]]]:
    shown = {name: column for name, column in columns.items() if name in table}
    cells = [
        [MISSING if is_missing(value) else write(value) for value in table[name]]
        for name, (_, write) in shown.items()
    ]
    return [heading for heading, _ in shown.values()], [
        list(row) for row in zip(*cells, strict=True)
    ]


def _who(view: View) -> Columns:
    return {"group": ("Group", view.group_name), "condition": ("Condition", view.condition_name)}


def _by_cell(view: View, table: pd.DataFrame) -> Iterator[tuple[list[str], pd.DataFrame]]:
    cells = dict(list(table.groupby(["group", "condition"])))
    for cell in [*view.cells, *sorted(cells.keys() - view.cells.keys())]:
        yield [view.group_name(cell[0]), view.condition_name(cell[1])], cells[cell]


def _quality(view: View) -> Iterator[Table]:
    recordings, rows = view.table("recordings"), []
    for names, cell in _by_cell(view, recordings):
        used = cell[cell["status"] == "ok"]
        counts = [str(len(used)), str(len(cell) - len(used))]
        rows.append([*names, *counts, spread(used["n_trials"]), number(used["n_rejected"].sum())])
    kept, lost = count_names(view).values()
    headings = ["Group", "Condition", "Recordings", "Excluded", kept, f"{lost}, in all"]
    note = f"{kept} are the median and range over recordings. See tables/recordings.csv."
    yield Table("quality", "Recordings", headings, rows, 2, note)
    if len(excluded := recordings[recordings["status"] != "ok"]):
        columns: Columns = {"subject": ("Subject", str), **_who(view), "reason": ("Reason", str)}
        yield Table("quality", "Excluded recordings", *_cells(excluded, columns), 4)


def _events(view: View) -> Iterator[Table]:
    if "events" not in view.run.tables:
        return
    rows = [
        [label, source, "yes" if used else "no", str(len(own)), spread(own["count"])]
        for (label, source, used), own in view.table("events").groupby(["label", "source", "used"])
    ]
    rows.sort(key=lambda row: row[2] == "no")
    note = f"The first {MOST_EVENTS} of {len(rows)} labels. " * (len(rows) > MOST_EVENTS)
    note += "Count: the median and range in a subject. See tables/events.csv."
    headings = ["Label", "From", "Used", "Subjects", "Count"]
    yield Table("quality", "Events found", headings, rows[:MOST_EVENTS], 3, note)
