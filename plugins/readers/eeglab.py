"""EEGLAB data sets, continuous or epoched, with their signals inside or in an .fdt file."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from core import Reader, hookimpl, warn

from ._support import (
    MICROVOLT,
    annotate,
    as_label,
    checked_part,
    named_part,
    numbered_events,
    require_lower_case,
)

SMALL_BYTES = 200_000
UNLABELLED = "unknown"


def read_eeglab(path: Path) -> Any:
    require_lower_case(path)
    name = _signal_file(path)
    if name is None:
        return _read(path)
    signals, named = checked_part(path, name), path.parent / name
    if signals == (named if named.exists() else path.with_suffix(".fdt")):
        return _read(path)
    # MNE cannot be told to read other signals than those that the header names.
    with tempfile.TemporaryDirectory(prefix=".") as folder:
        shutil.copyfile(signals, Path(folder, "copy.fdt"))
        return _read(shutil.copyfile(path, Path(folder, "copy.set"))).load_data()


def _read(path: Path) -> Any:
    import mne

    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
    # MNE would name an epoch after all the events in it.
    fields = _fields(path, "trials", "pnts", "srate", "xmin", "event", "epoch", "reject")
    samples, zero = int(fields["pnts"]), round(-fields["xmin"] * fields["srate"])
    events = _events(fields)
    labels = _labels_at_zero(events, int(fields["trials"]), samples, zero)
    if events and (lacking := labels.count(UNLABELLED)):
        warn(f"{lacking} epochs have no event at time 0, and were labelled {UNLABELLED}.")
    epochs = mne.read_epochs_eeglab(path, *numbered_events(labels, samples, zero))
    rejected = (
        fields["reject"].get("rejmanual", []) if isinstance(fields.get("reject"), dict) else []
    )
    marked = [(at * samples, samples, "BAD_marked") for at, flag in enumerate(rejected) if flag]
    return annotate(epochs, [*((onset, 0, label) for onset, label in events), *marked])


def _events(fields: dict[str, Any]) -> list[tuple[float, str]]:
    """Return each event's sample, with the epochs laid end to end, and its type."""
    table = fields.get("event")
    if not isinstance(table, dict) or not {"latency", "type"} <= table.keys():
        return []
    latencies, kinds = table["latency"], table["type"]
    if np.isscalar(latencies):
        latencies, kinds = [latencies], [kinds]
    return [
        (float(latency) - 1, as_label(kind))
        for latency, kind in zip(latencies, kinds, strict=True)
        if np.size(latency) == 1 and np.size(kind) == 1 and np.isfinite(latency)
    ]


def _labels_at_zero(
    events: list[tuple[float, str]], count: int, samples: int, zero: int
) -> list[str]:
    """Return the type of each epoch's event at time 0; of several, as tags: face/left."""
    near: list[list[tuple[float, str]]] = [[] for _ in range(count)]
    for onset, label in events:
        epoch = round((onset - zero) / samples)
        away = abs(onset - zero - epoch * samples)
        if 0 <= epoch < count and away <= 1.01 and label not in ("boundary", "-99"):
            near[epoch].append((round(away, 1), label))
    nearest = ([label for away, label in each if away == min(each)[0]] for each in near)
    return ["/".join(dict.fromkeys(labels)) or UNLABELLED for labels in nearest]


def _fields(path: Path, *names: str) -> dict[str, Any]:
    """The fields are variables of their own, or those of a struct named EEG."""
    from pymatreader import read_mat

    found = read_mat(path, variable_names=["EEG", *names])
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
