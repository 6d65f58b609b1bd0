"""Events with columns, in events.tsv or in the file itself: which holds the conditions."""

from collections import defaultdict
from collections.abc import Iterator

import mne
import numpy as np

from core.errors import SynchrostateError, note, suggest, warn
from core.io.bids.sidecars import Sidecars, SidecarTable
from core.io.events.labels import UNNAMED, condition_of, is_bad, is_break
from core.io.events.marks import Listed
from core.io.tables import labels_in, parse_numbers
from core.wording import counted, folded, listed, tidy

OWN_LABEL = "(label)"
LABEL_COLUMNS = (OWN_LABEL, "trialtype", "value", "stimtype", "eventtype", "condition", "type")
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
    return _labelled(table, sfreq, column, chosen)


def keyed_events(
    opened: mne.io.BaseRaw | mne.BaseEpochs, file: str, column: str | None
) -> Listed | None:
    """Label the file's own events by one of their keys, or else name the keys that would tell."""
    sfreq, rows = opened.info["sfreq"], []
    if isinstance(opened, mne.io.BaseRaw):
        for each in opened.annotations:
            timing = {"onset": each["onset"] - opened.first_time, "duration": each["duration"]}
            rows.append(dict(each.get("extras") or {}) | timing | {OWN_LABEL: each["description"]})
    else:
        labels = {code: label for label, code in opened.event_id.items()}
        keys = [] if opened.metadata is None else opened.metadata.to_dict("records")
        for at, code in enumerate(opened.events[:, 2]):
            row = keys[at] if keys else {}
            onset = (at * len(opened.times) + round(-opened.tmin * sfreq)) / sfreq
            rows.append(row | {"onset": onset, "duration": 0, OWN_LABEL: labels.get(code, code)})
    names = {folded(str(name)): name for row in rows for name in row}
    offered = [str(name) for key, name in names.items() if key not in (*NEVER_LABELS, OWN_LABEL)]
    if column is not None and folded(column) not in names:
        raise SynchrostateError(
            f"{file} has no events.tsv, and its own events have no key {column} "
            "(data.event_column). "
            + (suggest(column, offered) if offered else "Choose events with data.conditions.")
        )
    if column is None and not offered:
        return None
    columns = {key: [_as_text(row.get(name)) for row in rows] for key, name in names.items()}
    table = SidecarTable(file, {key: str(name) for key, name in names.items()}, columns)
    if column is None:
        _point_out_columns(table, columns[OWN_LABEL], "the file")
    return None if column is None else _labelled(table, sfreq, column, {})


def _as_text(value: object) -> str:
    return "" if value is None else tidy(str(value)).removesuffix(".0")


def _labelled(
    table: SidecarTable, sfreq: float, column: str | None, chosen: dict[str, list[str]]
) -> Listed:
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
        _point_out_columns(table, usual, "events.tsv")
        if unlabelled := labels.count(""):
            note(f"In events.tsv, {counted(unlabelled, 'event')} had no label, and went unused.")
    marked = [*enumerate(labels), *_flaws(table, labels)]
    rows = [row for row, label in marked if label and np.isfinite(onsets[row])]
    texts = [label for row, label in marked if label and np.isfinite(onsets[row])]
    return table.name, mne.Annotations(onsets[rows], np.nan_to_num(durations[rows]).clip(0), texts)


def _flaws(table: SidecarTable, labels: list[str]) -> Iterator[tuple[int, str]]:
    """Yield the rows that mark a break or a rejected trial in another column than their label's."""
    for name in (name for name in LABEL_COLUMNS if name in table.columns):
        for row, (cell, label) in enumerate(zip(table.columns[name], labels, strict=True)):
            # In such a column, BAD, -99 and edge may be plain values.
            is_plain = cell.lower().startswith("edge") or not cell[:1].isalpha()
            is_mark = cell.startswith("BAD_") or (is_break(cell) and not is_plain)
            if is_mark and not (is_break(label) or is_bad(label)):
                yield row, cell
    for row, status in enumerate(table.columns.get("status", [])):
        if folded(status) in ("bad", "rejected"):
            yield row, "BAD_status"


def _column(table: SidecarTable, name: str) -> list[str]:
    if folded(name) not in table.columns:
        raise SynchrostateError(
            f"{table.name} has no column {name} (data.event_column). "
            f"{suggest(name, table.header.values())}"
        )
    return labels_in(table.columns[folded(name)])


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


def _point_out_columns(table: SidecarTable, usual: list[str], where: str) -> None:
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
            f"In {where}, events of one name differ in {listed(splitting)}. "
            "If the conditions are in such a column, name it in data.event_column."
        )
    elif splitting:
        warn(
            "events.tsv has no trial_type or value, so all its events are one condition. "
            f"Set data.event_column to one of {listed(splitting)}."
        )
