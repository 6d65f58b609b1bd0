"""XDF, in which Lab Streaming Layer records streams of EEG and of markers."""

from pathlib import Path
from typing import Any

import numpy as np

from core import Reader, SynchrostateError, hookimpl, warn
from core.toolkits.reading import known_unit

from ._support import annotate, as_label, require

# Samples arrive in bursts, so only a longer wait than this is taken as a gap.
GAP_SECONDS = 0.25


def read_xdf(path: Path) -> Any:
    import mne

    require("pyxdf", path)
    import pyxdf

    streams, _ = pyxdf.load_xdf(
        path, jitter_break_threshold_seconds=GAP_SECONDS, jitter_break_threshold_samples=2
    )
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    eeg = _eeg_stream(streams, path)
    times, sfreq = eeg["time_stamps"], float(_text(eeg["info"], "nominal_srate"))
    actual = eeg["info"]["effective_srate"]
    if abs(actual / sfreq - 1) > 0.01:
        warn(
            f"The EEG stream says {sfreq:g} Hz, but its samples came at {actual:.4g} Hz. "
            "Samples may have been lost, or the rate is wrong."
        )
    signals = np.array(eeg["time_series"], float).T
    channels = _channels(eeg["info"], len(signals))
    names = [_text(each, "label") or f"ch{at}" for at, each in enumerate(channels, 1)]
    kinds = [_kind(_text(each, "type").lower()) for each in channels]
    units = [_text(each, "unit") for each in channels]
    for row, kind, unit in zip(signals, kinds, units, strict=True):
        row *= (kind == "eeg" and known_unit(unit)) or 1
    raw = mne.io.RawArray(signals, mne.create_info(names, sfreq, kinds))
    raw._orig_units = dict(zip(raw.ch_names, units, strict=True))

    gaps = np.flatnonzero(np.abs(np.diff(times)) > max(GAP_SECONDS / 2, 2 / sfreq)) + 1
    marks = [(float(at), 0.0, "boundary") for at in gaps]
    samples = np.arange(len(times), dtype=float)
    for stream in streams:
        if float(_text(stream["info"], "nominal_srate")) == 0:
            for time, values in zip(stream["time_stamps"], stream["time_series"], strict=True):
                at = round(np.interp(time, times, samples))
                if abs(times[at] - time) <= 1 / sfreq:  # else nothing was being recorded
                    marks.append((at, 0, as_label(values[0])))
    return annotate(raw, marks)


def _eeg_stream(streams: list[dict[str, Any]], path: Path) -> dict[str, Any]:
    regular = [
        stream
        for stream in streams
        if float(_text(stream["info"], "nominal_srate")) > 0
        and _text(stream["info"], "channel_format") != "string"
    ]
    found = [each for each in regular if _text(each["info"], "type").lower() == "eeg"] or regular
    if len(found) != 1:
        names = ", ".join(_text(stream["info"], "name") for stream in found or streams)
        raise SynchrostateError(
            f"{path.name} has {len(found)} streams that may be the EEG ({names or 'it is empty'}), "
            "and a recording needs one. Save each person's EEG as a file of its own."
        )
    return found[0]


def _channels(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    try:
        described = info["desc"][0]["channels"][0]["channel"]
    except (TypeError, IndexError, KeyError):
        described = []
    return [each or {} for each in described] if len(described) == count else [{}] * count


def _kind(stated: str) -> str:
    if stated in ("", "eeg"):
        return "eeg"
    return "stim" if stated.startswith(("trig", "trg", "marker", "stim")) else "misc"


def _text(element: dict[str, Any], key: str) -> str:
    return ((element.get(key) or [""])[0] or "").strip()


def _unit(raw: Any, channel: str) -> float | None:
    return known_unit(raw._orig_units[channel])


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader("xdf", read_xdf, label="XDF", suffixes=(".xdf",), signatures=(b"XDF:",), unit=_unit)
    ]
