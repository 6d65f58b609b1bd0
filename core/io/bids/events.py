"""What events.tsv says: which column holds the conditions, and when each event happens."""

from collections import defaultdict

import mne
import numpy as np

from core.errors import SynchrostateError, note, suggest, warn
from core.io.bids.sidecars import Sidecars, SidecarTable
from core.io.events.labels import UNNAMED, condition_of, is_bad, is_break
from core.io.events.marks import Listed
from core.io.tables import is_missing, parse_numbers
from core.wording import folded, listed

LABEL_COLUMNS = ("trialtype", "value", "stimtype", "eventtype", "condition", "type")
NEVER_LABELS = ("onset", "duration", "sample", "responsetime", "hed", "stimfile", "channel")
# With these in trial_type, the condition is in value. They are spelt as BrainVision's markers.
MARKER_TYPES = {"stimulus": "Stimulus", "stim": "Stimulus", "response": "Response"}
MOST_LEVELS = 12


def listed_events(
    sidecars: Sidecars, sfreq: float, column: str | None, chosen: dict[str, list[str]]
) -> Listed | None:
    """Label the rows by `column`, else by the columns that hold the `chosen`, else as usual."""
    if (table := sidecars.table("events.tsv", "onset")) is None:
        return None
    if not table.columns["onset"]:
        note("events.tsv lists no events.")
        return None
    onsets = table.numbers("onset")
    if "sample" in table.columns and np.isnan(onsets).any():
        onsets = np.where(np.isnan(onsets), table.numbers("sample") / sfreq, onsets)
    if untimed := int(np.isnan(onsets).sum()):
        warn(f"{table.name} has no onset for {untimed} of its events, which were left out.")
    durations = table.numbers("duration") if "duration" in table.columns else np.zeros(len(onsets))
    usual = _usual_labels(table)
    if column is not None:
        pairs = zip(_column(table, column), usual, strict=True)
        labels = [other if is_break(other) or is_bad(other) else label for label, other in pairs]
    elif chosen:
        labels = _chosen_labels(table, chosen, usual)
    else:
        labels = usual if any(usual) else [UNNAMED] * len(usual)
        _point_out_columns(table, usual)
    rows = [row for row, label in enumerate(labels) if label and np.isfinite(onsets[row])]
    lengths = np.nan_to_num(durations[rows]).clip(0)
    return table.name, mne.Annotations(onsets[rows], lengths, [labels[row] for row in rows])


def _column(table: SidecarTable, name: str) -> list[str]:
    if folded(name) not in table.columns:
        raise SynchrostateError(
            f"{table.name} has no column {name} (data.event_column). "
            f"{suggest(name, table.header.values())}"
        )
    return ["" if is_missing(cell) else cell for cell in table.columns[folded(name)]]


def _usual_labels(table: SidecarTable) -> list[str]:
    columns = [_column(table, name) for name in LABEL_COLUMNS if name in table.columns]
    labels = []
    for row in range(len(table.columns["onset"])):
        cells = [column[row] for column in columns if column[row]]
        if len(cells) > 1 and folded(cells[0]) in MARKER_TYPES:
            labels.append(f"{MARKER_TYPES[folded(cells[0])]}/{cells[1]}")
        else:
            labels.append(cells[0] if cells else "")
    return labels


def _chosen_labels(
    table: SidecarTable, chosen: dict[str, list[str]], usual: list[str]
) -> list[str]:
    """Look for each chosen label in one column after another, until one has it."""
    standard = [name for name in LABEL_COLUMNS if name in table.columns]
    others = [name for name in table.columns if name not in (*standard, *NEVER_LABELS)]
    wanted = [label for each in chosen.values() for label in each]
    labels, taken = list(usual), [False] * len(usual)
    for name in [None, *standard, *others]:
        cells = usual if name is None else _column(table, name)
        if name in others:  # a code would also be found among the numbers of trials
            wanted = [label for label in wanted if parse_numbers([label]) == [None]]
        levels = set(filter(None, cells))
        found = {label: {c for c in levels if condition_of(c, {"_": [label]})} for label in wanted}
        takers = set().union(*found.values())
        for row, cell in enumerate(cells):
            if cell in takers and taken[row]:
                raise SynchrostateError(
                    f"An event in {table.name} is both {labels[row]} and {cell}, and "
                    "data.conditions names the two. Name labels of one column only."
                )
            if cell in takers:
                labels[row], taken[row] = cell, True
        wanted = [label for label in wanted if not found[label]]
    return labels


def _point_out_columns(table: SidecarTable, usual: list[str]) -> None:
    """Name the columns that would tell apart events that now share a label."""
    splitting = []
    for name in (name for name in table.columns if name not in NEVER_LABELS):
        levels: dict[str, list[str]] = defaultdict(list)
        for label, cell in zip(usual, _column(table, name), strict=True):
            levels[label] += [cell] if cell else []
        if any(1 < len(set(each)) <= min(MOST_LEVELS, len(each) / 2) for each in levels.values()):
            splitting.append(table.header[name])
    if splitting and any(usual):
        note(
            f"In events.tsv, events of one name differ in {listed(splitting)}. "
            "If the conditions are in such a column, name it in data.event_column."
        )
    elif splitting:
        warn(
            "events.tsv has no trial_type or value, so all its events are one condition. "
            f"Set data.event_column to one of {listed(splitting)}."
        )
