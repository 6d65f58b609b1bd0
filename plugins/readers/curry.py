"""Curry 7 (.dat) and Curry 8 and 9 (.cdt), continuous or epoched."""

import logging
import re
from pathlib import Path
from typing import Any

from core import Reader, hookimpl
from core.io.discovery.files import named_alike

from ._support import MICROVOLT, numbered_events, require, require_lower_case

HEADERS = (".dap", ".cdt.dpa", ".cdt.dpo")


def read_curry(path: Path) -> Any:
    import mne

    require("curryreader", path)
    require_lower_case(path)
    # Unless there is a handler, the library adds one that repeats every later line of the log.
    logging.root.addHandler(handler := logging.NullHandler())
    try:
        opened = mne.io.read_raw_curry(path)
    finally:
        logging.root.removeHandler(handler)
    for channel in opened.info["chs"]:
        channel["loc"][:2] *= -1  # Curry's axes point left and back, and MNE leaves them so
    if isinstance(opened, mne.io.BaseRaw):
        return opened
    # MNE starts every epoch at time 0, wherever its trigger was.
    header = named_alike(path, HEADERS)[0].read_text(encoding="latin-1")
    offset = re.search(r"TriggerOffsetUsec\s*=\s*(\S+)", header)
    names = {code: label for label, code in opened.event_id.items()}
    signals = opened.get_data()
    labels = [names.get(code, str(code)) for code in opened.events[:, 2]]
    events, codes = numbered_events(labels, signals.shape[-1], 0)
    tmin = float(offset[1]) * 1e-6 if offset else 0.0
    return mne.EpochsArray(signals, opened.info, events, tmin, codes)


def _has_header(path: Path) -> bool:
    return path.suffix.lower() == ".cdt" or bool(named_alike(path, [".dap"]))


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader(
            "curry",
            read_curry,
            label="Curry",
            suffixes=(".dat", ".cdt"),
            accepts=_has_header,
            parts=(*HEADERS, ".rs3", ".cef", ".ceo", ".cdt.cef", ".cdt.ceo", ".cdt.hpi"),
            unit=MICROVOLT,
        )
    ]
