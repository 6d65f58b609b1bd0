"""What the text exports of consumer headsets say above their numbers."""

import re

# OpenBCI writes "Sample Rate = 250 Hz"; Emotiv "sampling rate:eeg_128;mot_32" or "sampling:128".
_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|sampling|srate|sfreq|fs)(?: ?[(\[]hz[)\]])?"
    r"\W{0,3}?[:=,;\t]\W{0,3}?(?:eeg_)?(\d+(?:\.\d+|,\d+(?= *k?hz))?) *(k?)",
    re.IGNORECASE,
)
_OPENBCI = re.compile(r"OpenBCI.*?Number of channels *= *(\d+)", re.DOTALL)


def stated_rate(title: str) -> float | None:
    """Return the sampling rate that the lines above the numbers give, in Hz."""
    if (found := _RATE.search(title)) is None:
        return None
    return float(found[1].replace(",", ".")) * (1000 if found[2] else 1) or None


def stated_names(title: str, columns: int) -> list[str] | None:
    """Name the columns of an older OpenBCI file, which has no header, as newer ones do."""
    if (found := _OPENBCI.search(title)) is None or (count := int(found[1])) >= columns:
        return None
    electrodes = [f"EXG Channel {number}" for number in range(count)]
    return ["Sample Index", *electrodes, *(f"Aux {n}" for n in range(columns - count - 1))]


def without_messages(text: str) -> str:
    """Blank the lines, such as blinks, that Mind Monitor writes between a Muse's samples."""
    if "/muse/" not in text and "/Marker/" not in text:
        return text
    return re.sub(r"(?m)^[^,\n]*,,+/(muse|Marker)/.*$", "", text)
