"""ANT Neuro's .cnt files, which share only their ending with Neuroscan's."""

from pathlib import Path
from typing import Any

from core import Reader, hookimpl

from ._support import MICROVOLT, require, starts_with


def read_ant(path: Path) -> Any:
    import mne

    require("antio", path)
    return mne.io.read_raw_ant(path, impedance_annotation="BAD_impedance")


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader(
            "ant",
            read_ant,
            label="ANT Neuro CNT",
            suffixes=(".cnt",),
            accepts=starts_with(b"RIFF", b"RF64"),
            # The library opens these by itself, for events and segments.
            parts=(".evt", ".seg", ".trg"),
            unit=MICROVOLT,
        )
    ]
