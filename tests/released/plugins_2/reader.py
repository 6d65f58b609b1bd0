"""A reader: microvolts as 32-bit floats in s01.f32, described by s01.json."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from core import Reader, hookimpl


def read_floats(path: Path) -> Any:
    """Return an MNE Raw, in volts, with the events as annotations."""
    import mne

    header = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
    microvolts = np.fromfile(path, "<f4").reshape(-1, len(header["channels"])).T
    info = mne.create_info(header["channels"], header["rate"], "eeg")
    raw = mne.io.RawArray(microvolts * 1e-6, info)
    for seconds, label in header.get("events", []):
        raw.annotations.append(seconds, 0, label)
    return raw


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [Reader("floats", read_floats, suffixes=(".f32",), parts=(".json",), unit=1e-6)]
