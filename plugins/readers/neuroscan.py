"""Neuroscan's continuous .cnt files: what MNE must be told of them, and their events."""

import struct
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from core import Reader, hookimpl
from core.toolkits.reading import note

from ._support import MICROVOLT, Mark, annotate

SETUP_BYTES, CHANNEL_BYTES = 900, 75
ROWS = {1: "<HBBl", 2: "<HBBl11x", 3: "<HBBl11x"}
# The high half of an event's fourth byte.
DC_RESET, REJECT, ACCEPT, PAUSE = 0xB, 0xC, 0xD, 0xE


def read_neuroscan(path: Path) -> Any:
    from mne.io.cnt.cnt import RawCNT

    with path.open("rb") as file:
        setup = file.read(SETUP_BYTES)
        (channels,) = struct.unpack_from("<H", setup, 370)
        (stated,) = struct.unpack_from("<i", setup, 864)
        (table,) = struct.unpack_from("<I", setup, 886)
        first = SETUP_BYTES + CHANNEL_BYTES * channels
        if not channels or not first < table <= path.stat().st_size:
            raise ValueError("its table of events is not where its header says")
        width = _sample_width(file, first, table, channels, stated)
        room = (table - first) // (channels * width)
        samples = stated if 0 < stated <= room else room
        marks = _marks(file, table, first, channels * width, samples)
    if samples < 0.99 * room:
        note(f"The header counts {samples:,} samples where {room:,} would fit. Those were read.")
    raw = RawCNT.__new__(RawCNT)
    # MNE reads the events last, and fails on a rejected stretch that runs to the end.
    with suppress(IndexError):
        raw.__init__(path, data_format=f"int{8 * width}", recompute_n_samples=samples != stated)
    return annotate(raw, marks)


def _sample_width(file: BinaryIO, first: int, table: int, channels: int, stated: int) -> int:
    """Return the bytes of a sample, which the format does not record."""
    file.seek(first)
    frames = min((table - first) // (4 * channels), 20_000)
    words = np.frombuffer(file.read(4 * channels * frames), "<i2").reshape(frames, channels, 2)
    # In 32-bit samples every other word is a high half, which hardly changes.
    low, high = np.median(np.abs(np.diff(words.astype(int), axis=0)).mean(axis=0), axis=0)
    if low > 20 * high:
        return 4
    return 4 if table - first == 4 * channels * stated else 2


def _marks(file: BinaryIO, table: int, first: int, frame: int, samples: int) -> list[Mark]:
    file.seek(table)
    kind, size, _ = struct.unpack("<Bll", file.read(9))
    content = file.read(size)
    marks: list[Mark] = []
    rejected_from = None
    for stimulus, key, flags, offset in struct.iter_unpack(ROWS[kind], content):
        # An event is logged after its sample is written. The third kind of table counts samples.
        after = offset if kind == 3 else (offset - first) // frame
        onset, state, keypad = max(after - 1, 0), flags >> 4, flags & 0xF
        if state == REJECT and rejected_from is None:
            rejected_from = onset
        elif state == ACCEPT and rejected_from is not None:
            marks.append((rejected_from, onset - rejected_from, "BAD_rejected"))
            rejected_from = None
        elif state in (DC_RESET, PAUSE):
            marks.append((after, 0, "boundary"))
        if stimulus:
            marks.append((onset, 0, str(stimulus)))
        if keypad or key:
            marks.append(
                (onset, 0, f"Response/keypad {keypad}" if keypad else f"Response/key {key}")
            )
    if rejected_from is not None:
        marks.append((rejected_from, samples - rejected_from, "BAD_rejected"))
    return [mark for mark in marks if mark[0] < samples]


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader(
            "neuroscan", read_neuroscan, label="Neuroscan CNT", suffixes=(".cnt",), unit=MICROVOLT
        )
    ]
