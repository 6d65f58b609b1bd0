"""EEGLAB data sets, continuous or epoched, with their signals inside or in an .fdt file."""

from pathlib import Path
from typing import Any

import numpy as np

from core import Reader, hookimpl, warn

from ._support import (
    MICROVOLT,
    annotate,
    as_label,
    checked_part,
    described,
    in_usual_case,
    labels_at_zero,
    named_part,
    numbered_events,
    with_keys,
)

SMALL_BYTES = 200_000
UNLABELLED = "unknown"
OWN_FIELDS = {"latency", "type", "urevent", "epoch", "onset", "duration", "description", "ch_names"}


def read_eeglab(path: Path) -> Any:
    if name := _signal_file(path):
        signals, named = checked_part(path, name), path.parent / name
        is_found = signals == (named if named.exists() else path.with_suffix(".fdt"))
        # MNE cannot be told to read other signals than those that the header names.
        if not is_found or signals.suffix != ".fdt" or path.suffix != ".set":
            return in_usual_case(path, _read, fdt=signals)
    return in_usual_case(path, _read)


def _read(path: Path) -> Any:
    import mne

    fields = _fields(path, "trials", "pnts", "srate", "xmin", "event", "epoch", "reject", "ref")
    events = _events(fields)
    # EEGLAB calls every reference common until it is told of one.
    said = fields.get("ref")
    reference = said if isinstance(said, str) and said != "common" else None
    if int(fields.get("trials", 1)) <= 1:
        raw = mne.io.read_raw_eeglab(path)
        keys = {(round(onset), label): others for onset, label, others in events if others}
        for at, each in enumerate(raw.annotations if keys else []):
            key = round(each["onset"] * raw.info["sfreq"]), each["description"].removesuffix(".0")
            raw.annotations.extras[at].update(keys.get(key, {}))
        return described(raw, reference=reference)
    # MNE would name an epoch after all the events in it.
    samples, zero = int(fields["pnts"]), round(-fields["xmin"] * fields["srate"])
    timed = [event[:2] for event in events]
    labels = labels_at_zero(timed, int(fields["trials"]), samples, zero)
    if events and (lacking := labels.count("")):
        warn(f"{lacking} epochs have no event at time 0, and were labelled {UNLABELLED}.")
    labels = [label or UNLABELLED for label in labels]
    epochs = mne.read_epochs_eeglab(path, *numbered_events(labels, samples, zero))
    at_zero: list[dict[str, str]] = [{} for _ in labels]
    for onset, _, others in events:
        at = round((onset - zero) / samples)
        if 0 <= at < len(labels) and abs(onset - zero - at * samples) <= 1.01:
            at_zero[at] |= others
    rejected = (
        fields["reject"].get("rejmanual", []) if isinstance(fields.get("reject"), dict) else []
    )
    marked = [(at * samples, samples, "BAD_marked") for at, flag in enumerate(rejected) if flag]
    annotate(epochs, [*((onset, 0, label) for onset, label in timed), *marked])
    return described(with_keys(epochs, at_zero), reference=reference)


def _events(fields: dict[str, Any]) -> list[tuple[float, str, dict[str, str]]]:
    """Return each event's sample, with any epochs laid end to end, its type and other fields."""
    table = fields.get("event")
    if not isinstance(table, dict) or not {"latency", "type"} <= table.keys():
        return []
    is_one = np.isscalar(table["latency"])
    columns = [[column] if is_one else column for column in table.values()]
    events = []
    for cells in zip(*columns, strict=False):
        row: dict[str, Any] = {
            key: cell for key, cell in zip(table, cells, strict=True) if np.isscalar(cell)
        }
        if {"latency", "type"} <= row.keys() and np.isfinite(row["latency"]):
            others = {key: as_label(cell) for key, cell in row.items() if key not in OWN_FIELDS}
            events.append((float(row["latency"]) - 1, as_label(row["type"]), others))
    return events


def _fields(path: Path, *names: str) -> dict[str, Any]:
    """The fields are variables of their own, or those of a struct named EEG."""
    from pymatreader import read_mat

    ignored = [] if "data" in names else ["data", "icaact", "urevent"]
    found = read_mat(path, variable_names=["EEG", *names], ignore_fields=ignored)
    return found.get("EEG", found)


def _signal_file(path: Path) -> str | None:
    # To look into a file that holds its signals would take as long as to read it.
    has_any = any(each.suffix.lower() == ".fdt" for each in path.parent.iterdir())
    if not has_any and path.stat().st_size > SMALL_BYTES:
        return None
    name = _fields(path, "data").get("data")
    return name if isinstance(name, str) else None


def _parts(path: Path) -> list[Path]:
    name = _signal_file(path)
    return [named_part(path, name)[0]] if name else []


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader(
            "eeglab",
            read_eeglab,
            label="EEGLAB",
            suffixes=(".set",),
            parts=(".fdt",),
            find_parts=_parts,
            unit=MICROVOLT,
        )
    ]
