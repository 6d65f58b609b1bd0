"""EGI's Net Station files: the simple binary .raw, and the .mff folder."""

from pathlib import Path
from typing import Any

from core import Reader, SynchrostateError, hookimpl

from ._support import MICROVOLT, require_lower_case


def read_egi(path: Path) -> Any:
    import mne

    if path.is_dir():
        require_lower_case(path)
    try:
        raw = mne.io.read_raw_egi(path)
    except NotImplementedError as error:
        raise SynchrostateError(
            f"{path.name} is cut into segments, and only continuous EGI files can be read. "
            "Export the recording whole, or as EEGLAB epochs."
        ) from error
    header = raw._raw_extras[0]
    if path.is_file() and header["bits"] and header["value_range"]:
        # MNE turns the converter's steps into microvolts, and takes those as volts.
        for at in range(header["n_channels"]):
            raw.info["chs"][at]["cal"] = header["value_range"] / 2 ** header["bits"] * MICROVOLT
            raw._cals[at] = raw.info["chs"][at]["cal"]
    return raw


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [Reader("egi", read_egi, label="EGI", suffixes=(".raw", ".mff"), unit=MICROVOLT)]
