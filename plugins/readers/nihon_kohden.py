"""Nihon Kohden's .EEG files, with channel names and the log in files beside them."""

import re
from pathlib import Path
from typing import Any

from core import Reader, hookimpl

from ._support import MICROVOLT, starts_with


def read_nihon_kohden(path: Path) -> Any:
    import mne

    raw = mne.io.read_raw_nihon(path)
    # MNE takes every name with a Z as no EEG, and the earth electrode as EEG.
    midline = [name for name in raw.ch_names if re.fullmatch(r"(FP|[AFCPO]{1,2})Z", name.upper())]
    kinds = dict.fromkeys(midline, "eeg") | {name: "misc" for name in raw.ch_names if name == "E"}
    raw.set_channel_types(kinds, on_unit_change="ignore")
    # MNE reads across a pause rightly only when it starts from the first sample.
    return raw.load_data() if "EDGE boundary" in raw.annotations.description else raw


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader(
            "nihon_kohden",
            read_nihon_kohden,
            label="Nihon Kohden",
            suffixes=(".eeg",),
            accepts=starts_with(b"EEG-1", b"EEG-2", b"QI-403A", b"DAE-2100"),
            parts=(".21e", ".pnt", ".log"),
            unit=MICROVOLT,
        )
    ]
