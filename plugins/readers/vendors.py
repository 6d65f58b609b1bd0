"""ANT Neuro, Curry and Nihon Kohden, which MNE reads with a little help."""

import logging
import re
from functools import partial
from pathlib import Path
from typing import Any

from core import Reader, hookimpl, warn
from core.toolkits.reading import named_alike

from ._support import MICROVOLT, described, in_usual_case, require, starts_with, trials_of

CURRY_HEADERS = (".dap", ".cdt.dpa", ".cdt.dpo")
CURRY_PARTS = (*CURRY_HEADERS, ".rs3", ".cef", ".ceo", ".cdt.cef", ".cdt.ceo", ".cdt.hpi")
# The library opens these by itself, for events and segments.
ANT_PARTS = (".evt", ".seg", ".trg")
NIHON_KOHDEN_PARTS = (".21E", ".PNT", ".LOG")


def read_ant(path: Path) -> Any:
    import mne

    require("antio", path)
    read = partial(mne.io.read_raw_ant, impedance_annotation="BAD_impedance")
    return in_usual_case(path, read, ANT_PARTS)


def read_curry(path: Path) -> Any:
    import mne

    require("curryreader", path)
    # Unless there is a handler, the library adds one that repeats every later line of the log.
    logging.root.addHandler(handler := logging.NullHandler())
    try:
        opened = in_usual_case(path, mne.io.read_raw_curry, CURRY_PARTS)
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
    labels = [names.get(code, str(code)) for code in opened.events[:, 2]]
    zero = round(-float(offset[1]) * 1e-6 * opened.info["sfreq"]) if offset else 0
    return trials_of(list(opened.get_data()), opened.info, [zero] * len(labels), labels)


def _has_header(path: Path) -> bool:
    return path.suffix.lower() == ".cdt" or bool(named_alike(path, [".dap"]))


def read_nihon_kohden(path: Path) -> Any:
    import mne

    raw = in_usual_case(path, mne.io.read_raw_nihon, (".EEG", *NIHON_KOHDEN_PARTS))
    with path.open("rb") as file:
        described(raw, device=f"Nihon Kohden {file.read(10).decode().strip()}")
    if not (tables := named_alike(path, [".21E"])):
        warn(
            f"{path.name} has no .21E file, so its channels have Nihon Kohden's default names, "
            "which may be wrong. Put that file beside it."
        )
    elif found := re.search(rb"SystemReference=(.*)", tables[0].read_bytes()):
        described(raw, reference=found[1].decode("latin-1"))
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
            parts=ANT_PARTS,
            unit=MICROVOLT,
        ),
        Reader(
            "curry",
            read_curry,
            label="Curry",
            suffixes=(".dat", ".cdt"),
            accepts=_has_header,
            parts=CURRY_PARTS,
            unit=MICROVOLT,
        ),
        Reader(
            "nihon_kohden",
            read_nihon_kohden,
            label="Nihon Kohden",
            suffixes=(".eeg",),
            accepts=starts_with(b"EEG-1", b"EEG-2", b"QI-403A", b"DAE-2100"),
            parts=NIHON_KOHDEN_PARTS,
            unit=MICROVOLT,
        ),
    ]
