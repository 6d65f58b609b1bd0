"""The conformance check of a reader."""

from pathlib import Path

import numpy as np

from core.contract.binding import Bound
from core.contract.records.reader import Reader
from core.contract.registry import load_registry
from core.io.channels.names import BELIEVABLE
from core.io.discovery.formats import parts_of, takes
from core.io.signals.opening import read_with
from core.testing.samples import expect


def check_reader(reader: Reader | str, path: str | Path) -> None:
    """Check a reader on one of its files.

    It must take the file, declare every other file that it opens, return EEG channels in volts,
    give the same signals each time, and write nothing beside the file.

    Parameters
    ----------
    reader : Reader or str
        The record, or the name of an installed reader.
    path : str or Path
        A recording in the reader's format, with EEG of a usual size.

    Examples
    --------
    >>> check_reader("edf", "s01.edf")  # doctest: +SKIP
    """
    record = load_registry().get(Reader, reader) if isinstance(reader, str) else reader
    bound, path = Bound(record, {}), Path(path).absolute()

    def folder_state() -> dict[Path, int]:
        files = {*path.parent.iterdir(), *parts_of(path, record)}
        return {file: file.stat().st_mtime_ns for file in files}

    expect(bound, f"take {path.name} by its suffixes and accepts", takes(record, path))
    before = folder_state()
    first, second = read_with(record, path), read_with(record, path)
    expect(bound, "return EEG channels", "eeg" in first.get_channel_types())
    signals = first.get_data("eeg")
    expect(bound, "repeat itself", np.array_equal(second.get_data("eeg"), signals, equal_nan=True))
    expect(bound, "leave the folder as it was", folder_state() == before)
    unit = record.unit(first, first.ch_names[0]) if callable(record.unit) else record.unit
    # Differences leave out the slow drift of an amplifier without a high-pass filter.
    size = np.nanmedian(np.nanstd(np.diff(signals), axis=-1))
    expect(bound, "return volts", unit is None or BELIEVABLE[0] / 10 < size < BELIEVABLE[1])
