"""EDF, BDF and GDF, which MNE reads with one body of code."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from core import Reader, hookimpl
from core.io.channels.names import known_unit

from ._support import annotate

GDF_END = 0x8000


def read_edf(path: Path, without: Sequence[str] = ()) -> Any:
    import mne

    from core.io.channels.names import is_trigger_name

    from ._edf import Header, marks_across_gaps

    header = Header.of(path)
    read = mne.io.read_raw_bdf if header.width == 3 else mne.io.read_raw_edf
    triggers = [name for name in header.labels if is_trigger_name(name) and name not in without]
    options = {"exclude": list(without), "exclude_after_unique": True}
    try:
        raw = read(path, stim_channel=triggers or None, **options)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        raw = read(path, stim_channel=triggers or None, encoding="latin1", **options)
    _mend_scaling(raw, header.units)
    if header.discontinuous:
        annotate(raw, marks_across_gaps(path, header, raw.info["sfreq"]))
    return raw


def _mend_scaling(raw: Any, units: list[str]) -> None:
    """Apply every spelling of a unit, and keep trigger codes as they were written.

    MNE takes a unit that it does not know as volts, turns a code of 2.999 into 2, and ignores
    the scaling of a BDF's triggers. It has no public way to change these.
    """
    extras = raw._raw_extras[0]
    triggers = list(extras["stim_channel_idxs"])
    extras["stated"] = {}
    for at, (name, number) in enumerate(zip(raw.ch_names, extras["sel"], strict=True)):
        if at not in triggers:
            gain = float(extras["units"][at])
            extras["stated"][name] = gain if gain != 1 else known_unit(units[number])
            extras["units"][at] = extras["stated"][name] or 1
            continue
        low, high = extras["physical_min"][at], extras["physical_max"][at]
        # BioSemi gives its status word the range of a voltage, which is not to be applied.
        if extras["subtype"] == "bdf" and (high < 2**17 or abs(high + low) > 1):
            extras["cal"][at] = (high - low) / (
                extras["digital_max"][at] - extras["digital_min"][at]
            )
            extras["offsets"][at] = low - extras["digital_min"][at] * extras["cal"][at]
    # Slower trigger channels stay listed, so that their codes are held and not interpolated.
    slower = [at for at in triggers if extras["n_samps"][extras["sel"][at]] != extras["max_samp"]]
    extras["stim_channel_idxs"] = slower


def _unit(raw: Any, channel: str) -> float | None:
    return raw._raw_extras[0]["stated"].get(channel)


def read_gdf(path: Path) -> Any:
    """An event's end may be an event of its own, whose code has the top bit set."""
    import mne

    raw = mne.io.read_raw_gdf(path)
    sfreq = raw.info["sfreq"]
    marks: list[Any] = []
    begun: dict[int, int] = {}
    for each in raw.annotations:
        code, onset = int(each["description"]), each["onset"] * sfreq
        if (at := begun.pop(code - GDF_END, None)) is not None:
            marks[at] = (marks[at][0], onset - marks[at][0], marks[at][2])
        else:
            begun[code] = len(marks)
            marks.append((onset, each["duration"] * sfreq, str(code)))
    return annotate(raw, marks)


def _gdf_unit(raw: Any, channel: str) -> float | None:
    gain = float(raw._raw_extras[0]["units"][raw.ch_names.index(channel)])
    return None if gain == 1 else gain


@hookimpl
def synchrostate_readers() -> list[Reader]:
    shared: dict[str, Any] = {"unit": _unit, "mixed_rates": True}
    return [
        Reader("edf", read_edf, label="EDF", suffixes=(".edf",), signatures=(b"0  ",), **shared),
        Reader(
            "bdf", read_edf, label="BDF", suffixes=(".bdf",), signatures=(b"\xffBIOSEMI",), **shared
        ),
        Reader(
            "gdf", read_gdf, label="GDF", suffixes=(".gdf",), signatures=(b"GDF",), unit=_gdf_unit
        ),
    ]
