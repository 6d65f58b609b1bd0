"""What eeg.json says of a recording's rate, and of the places where it is not continuous."""

from typing import Any

import numpy as np

from core.errors import warn


def check_rate(fields: dict[str, Any], sfreq: float) -> None:
    stated = _number(fields.get("SamplingFrequency"))
    if stated and not np.isclose(stated, sfreq, rtol=1e-3):
        warn(
            f"eeg.json gives a SamplingFrequency of {stated:g} Hz, but the file's own is "
            f"{sfreq:g} Hz, which was used. Check that they belong together."
        )


def seams(fields: dict[str, Any], sfreq: float, samples: int, has_breaks: bool) -> list[int]:
    """Return the samples at which epochs meet, in a file that holds them end to end."""
    kind = str(fields.get("RecordingType")).casefold()
    length = round(_number(fields.get("EpochLength")) * sfreq) if kind == "epoched" else 0
    # Programs differ on whether an epoch's last sample counts.
    for each in (length, length + 1):
        if length > 1 and samples % each == 0:
            return list(range(each, samples, each))
    if kind in ("epoched", "discontinuous") and not has_breaks:
        warn(
            f"eeg.json says that the recording is {kind}, but neither the file nor an EpochLength "
            "shows where its pieces meet. Mark those places as boundary in events.tsv."
        )
    return []


def _number(value: object) -> float:
    try:
        number = float(str(value))
    except ValueError:
        return 0.0
    return number if np.isfinite(number) else 0.0
