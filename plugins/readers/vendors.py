"""ANT Neuro, Curry and Nihon Kohden, which MNE reads with a little help."""

import logging
import re
from pathlib import Path
from typing import Any

from core import Reader, hookimpl
from core.toolkits.reading import named_alike

from ._support import MICROVOLT, numbered_events, require, require_lower_case, starts_with

CURRY_HEADERS = (".dap", ".cdt.dpa", ".cdt.dpo")


def read_ant(path: Path) -> Any:
    import mne

    require("antio", path)
    return mne.io.read_raw_ant(path, impedance_annotation="BAD_impedance")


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
    header = named_alike(path, CURRY_HEADERS)[0].read_text(encoding="latin-1")
    offset = re.search(r"TriggerOffsetUsec\s*=\s*(\S+)", header)
    names = {code: label for label, code in opened.event_id.items()}
    signals = opened.get_data()
    labels = [names.get(code, str(code)) for code in opened.events[:, 2]]
    events, codes = numbered_events(labels, signals.shape[-1], 0)
    tmin = float(offset[1]) * 1e-6 if offset else 0.0
    return mne.EpochsArray(signals, opened.info, events, tmin, codes)


def _has_header(path: Path) -> bool:
    return path.suffix.lower() == ".cdt" or bool(named_alike(path, [".dap"]))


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
            "ant",
            read_ant,
            label="ANT Neuro CNT",
            suffixes=(".cnt",),
            accepts=starts_with(b"RIFF", b"RF64"),
            # The library opens these by itself, for events and segments.
            parts=(".evt", ".seg", ".trg"),
            unit=MICROVOLT,
        ),
        Reader(
            "curry",
            read_curry,
            label="Curry",
            suffixes=(".dat", ".cdt"),
            accepts=_has_header,
            parts=(*CURRY_HEADERS, ".rs3", ".cef", ".ceo", ".cdt.cef", ".cdt.ceo", ".cdt.hpi"),
            unit=MICROVOLT,
        ),
        Reader(
            "nihon_kohden",
            read_nihon_kohden,
            label="Nihon Kohden",
            suffixes=(".eeg",),
            accepts=starts_with(b"EEG-1", b"EEG-2", b"QI-403A", b"DAE-2100"),
            parts=(".21e", ".pnt", ".log"),
            unit=MICROVOLT,
        ),
    ]
