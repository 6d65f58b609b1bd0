"""XDF, in which Lab Streaming Layer records streams of EEG and of markers."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core import Reader, SynchrostateError, hookimpl, warn
from core.toolkits.reading import known_unit, listed, note

from ._clocks import usual_rate
from ._support import Mark, annotate, as_label, described, require, stated_unit

# A burst of late samples is made up for within this time, and a loss is not.
CATCHING_UP_SECONDS = 2.0
LONGEST_FILLED_SECONDS = 0.02
# A stream whose samples come faster than this is a signal, even if it carries markers.
DENSE_SECONDS = 0.05

_MARKERS = re.compile(r"marker|trig|trg|stim|event", re.IGNORECASE)
_ELECTRODES = re.compile(r"eeg|exg|^ref", re.IGNORECASE)
_OTHER_SENSORS = re.compile(r"eog|e[ck]g|emg|aux|acc|gyr|gsr|ppg|resp|misc|imp|count|batt", re.I)

Stream = dict[str, Any]
Times = NDArray[np.float64]


def read_xdf(path: Path) -> Any:
    import mne

    require("pyxdf", path)
    import pyxdf

    # pyxdf would smooth the stamps across lost samples, and so move every event near them.
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    eeg = _eeg_stream(streams, path)
    signals = np.array(eeg["time_series"], float).T
    channels = _channels(eeg["info"], len(signals))
    names = [_text(c, "label") or _text(c, "name") or f"ch{n}" for n, c in enumerate(channels, 1)]
    kinds, units = _kinds(channels), [_unit(_text(each, "unit")) for each in channels]
    for row, kind, unit, channel in zip(signals, kinds, units, channels, strict=True):
        if kind != "stim":
            row *= (unit or 1) * float(_text(channel, "scaling_factor") or 1)

    sfreq, places, breaks, times = _timing(eeg)
    if (filled := places[-1] + 1 - len(places)) > 0:
        note("Samples that were lost for up to 20 ms at a time were interpolated.")
        every = np.arange(len(places) + filled)
        held = signals[:, np.searchsorted(places, every, "right") - 1]
        for at in (at for at, kind in enumerate(kinds) if kind != "stim"):
            held[at] = np.interp(every, places, signals[at])
        signals = held
    raw = mne.io.RawArray(signals, mne.create_info(names, sfreq, kinds))
    about = _child(eeg["info"], "desc")
    amplifier = [_text(_child(about, "acquisition"), key) for key in ("manufacturer", "model")]
    described(
        raw,
        units=dict(zip(raw.ch_names, units, strict=True)),
        reference="+".join(filter(None, _child(about, "reference").get("label", []))),
        device=" ".join(amplifier).strip() or _text(about, "manufacturer"),
    )
    marks: list[Mark] = [(at, 0, "boundary") for at in breaks]
    keys: list[dict[str, Any]] = [{} for _ in breaks]
    for stream in (stream for stream in streams if stream is not eeg):
        for onset, label, others in _placed_markers(stream, eeg, times, sfreq):
            marks.append((onset, 0, label))
            keys.append(others)
    return annotate(raw, marks, keys)


def _eeg_stream(streams: list[Stream], path: Path) -> Stream:
    numeric = [each for each in streams if _text(each["info"], "channel_format") != "string"]
    signals = [each for each in numeric if not _MARKERS.search(_text(each["info"], "type"))]
    found = (
        [each for each in signals if _text(each["info"], "type").lower() == "eeg"]
        or [each for each in signals if _ELECTRODES.search(_text(each["info"], "type"))]
        or [each for each in signals if float(_text(each["info"], "nominal_srate")) > 0]
    )
    if len(found) != 1:
        names = ", ".join(_text(stream["info"], "name") for stream in found or streams)
        raise SynchrostateError(
            f"{path.name} has {len(found)} streams that may be the EEG ({names or 'it is empty'}), "
            "and a recording needs one. Save each person's EEG as a file of its own."
        )
    return found[0]


def _channels(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    about = _child(info, "desc")
    found = _child(about, "channels").get("channel") or about.get("channel") or []
    return [each or {} for each in found] if len(found) == count else [{}] * count


def _kinds(channels: list[dict[str, Any]]) -> list[str]:
    """Where no channel is called EEG, as in OpenBCI's EXG, all are that are nothing else."""
    types = [_text(each, "type") for each in channels]
    has_eeg = any("eeg" in each.lower() for each in types)

    def kind(stated: str) -> str:
        if _MARKERS.match(stated):
            return "stim"
        is_eeg = re.match("eeg|$", stated, re.I) if has_eeg else not _OTHER_SENSORS.search(stated)
        return "eeg" if is_eeg else "misc"

    return [kind(each) for each in types]


def _unit(stated: str) -> float | None:
    """MNE-LSL writes the power of ten. Its 0 is also what it writes when it was not told."""
    return 10.0 ** int(stated) if stated in ("-3", "-6", "-9") else known_unit(stated)


def _timing(eeg: Stream) -> tuple[float, NDArray[np.intp], list[int], Times]:
    """Return the rate, each sample's place once short losses are filled, the breaks, and times."""
    stamps, sfreq = eeg["time_stamps"], float(_text(eeg["info"], "nominal_srate"))
    steps = np.diff(stamps)
    low, step, high = np.quantile(steps, [0.25, 0.5, 0.75])
    if not sfreq:
        span = max(1, min(len(steps) // 4, 500))
        is_even = high - low < 0.01 * step
        sfreq = usual_rate(
            1 / step if is_even else span / np.median(stamps[span:] - stamps[:-span])
        )
        note(f"The EEG stream declares no rate, and by its timestamps it is {sfreq:g} Hz.")
    if not (high - low < 0.01 * step and 0.2 < step * sfreq < 5):
        step = 1 / sfreq
    lost = _lost_seconds(stamps - step * np.arange(len(stamps)), step)
    is_break = (lost > LONGEST_FILLED_SECONDS + step / 2) | (lost < 0)
    missing = np.where(is_break, 0, np.round(lost / step)).astype(np.intp)
    places = np.arange(len(stamps)) + np.r_[0, np.cumsum(missing)]
    starts = (np.flatnonzero(is_break) + 1).tolist()
    runs = [_smoothed(places[a:b], stamps[a:b], step) for a, b in pairwise([0, *starts, None])]
    longest = max(runs, key=len)
    actual = (len(longest) - 1) / max(longest[-1] - longest[0], step)
    if abs(actual / sfreq - 1) > 0.01:
        warn(
            f"The EEG stream says {sfreq:g} Hz, but its samples came at {actual:.4g} Hz. "
            "Samples may have been lost, or the rate is wrong."
        )
    return sfreq, places, places[starts].tolist(), np.concatenate(runs)


def _lost_seconds(lag: Times, step: float) -> Times:
    """Return the time lost after each sample, from how far its stamp lags a steady clock."""
    from scipy.ndimage import minimum_filter1d

    half = max(1, round(CATCHING_UP_SECONDS / step / 2))
    least = minimum_filter1d(lag, 2 * half + 1, origin=-half, mode="nearest")
    blocks = [
        each.min() for each in np.array_split(lag, max(2, min(4 * len(lag) // half, len(lag))))
    ]
    # Most blocks follow no loss, so the smallest changes between them show the jitter.
    jitter = np.quantile(np.abs(np.diff(blocks)), 0.25)
    lost = np.diff(least)
    lost[lost < max(0.75 * step, 30 * jitter)] = 0
    if jitter > step / 100:  # the last samples had no time to catch up
        lost[-half:] = 0
    lost[np.diff(lag) < -CATCHING_UP_SECONDS] = -1  # the clock was set back
    return lost


def _smoothed(places: NDArray[np.intp], stamps: Times, step: float) -> Times:
    """Return the time of every place in an unbroken run, without the stamps' jitter."""
    every = np.arange(places[0], places[-1] + 1)
    count = int(len(places) * step / CATCHING_UP_SECONDS)
    if count > 1:
        step = np.polyfit(places - places[0], stamps - stamps[0], 1)[0]
    parts = np.array_split(np.column_stack([places, stamps - step * places]), max(count, 1))
    middles, lags = np.transpose([np.median(part, axis=0) for part in parts])
    return step * every + np.interp(every, middles, lags)


def _markers(stream: Stream) -> list[int]:
    """Return the samples of a stream that are events, whatever rate it declares."""
    info, stamps = stream["info"], stream["time_stamps"]
    is_text = _text(info, "channel_format") == "string"
    is_meant = is_text or bool(_MARKERS.search(f"{_text(info, 'type')} {_text(info, 'name')}"))
    is_regular = float(_text(info, "nominal_srate")) > 0
    is_dense = len(stamps) > 100 and np.quantile(np.diff(stamps), 0.9) < DENSE_SECONDS
    if not is_meant and (is_regular or is_dense):
        return []
    labels = np.array([as_label(row[0]) for row in stream["time_series"]])
    wanted = labels != ""
    if is_dense:
        wanted &= np.r_[True, labels[1:] != labels[:-1]]
    if is_dense or is_regular:
        wanted &= ~np.isin(labels, ["0", "nan"])
    return np.flatnonzero(wanted).tolist()


def _placed_markers(
    stream: Stream, eeg: Stream, times: Times, sfreq: float
) -> list[tuple[int, str, dict[str, str]]]:
    """Return each marker's sample, its label, and what the stream's other channels hold."""
    if not (events := _markers(stream)):
        return []
    name, stamps = _text(stream["info"], "name"), stream["time_stamps"][events]
    order = np.argsort(times, kind="stable")
    rising = times[order]

    def place(shift: float) -> NDArray[np.intp]:
        at = order[np.round(np.interp(stamps + shift, rising, np.arange(len(times)))).astype(int)]
        return np.where(np.abs(times[at] - stamps - shift) <= 1 / sfreq, at, -1)

    onsets = place(0)
    own, other = (np.median(each["clock_values"] or [0]) for each in (stream, eeg))
    if bool(stream["clock_values"]) != bool(eeg["clock_values"]) and abs(other - own) > 1 / sfreq:
        # Only one of the two was brought to the recorder's clock. They may have shared their own.
        shared = place(other - own)
        hosts = {_text(each["info"], "hostname") for each in (stream, eeg)}
        is_one_host = len(hosts) == 1 and hosts != {""}
        onsets = shared if is_one_host or (shared >= 0).sum() > (onsets >= 0).sum() else onsets
        if not is_one_host:
            warn(
                f"Only one of the EEG and the stream {name} has clock offsets, so their clocks "
                f"may be {abs(other - own):.3g} s apart. Check the evoked response."
            )
    rows = [[as_label(value) for value in stream["time_series"][at]] for at in events]
    if (onsets < 0).all():
        warn(
            f"No marker of the stream {name} lies within the EEG, which begins "
            f"{times[0] - stamps[0]:+.4g} s from the first. They may be on different clocks, and "
            "were not used. Stamp both with LSL's local_clock."
        )
    elif outside := [row[0] for row, onset in zip(rows, onsets, strict=True) if onset < 0]:
        note(
            f"Markers ({listed(dict.fromkeys(outside), 5)}) came while no EEG did, and went unused."
        )
    channels = _channels(stream["info"], len(rows[0]))
    keys = [_text(each, "label") or f"marker{at}" for at, each in enumerate(channels, 1)]
    return [
        (onset, row[0], dict(zip(keys[1:], row[1:], strict=True)))
        for onset, row in zip(onsets.tolist(), rows, strict=True)
        if onset >= 0
    ]


def _child(element: dict[str, Any], key: str) -> dict[str, Any]:
    found = (element.get(key) or [None])[0]
    return found if isinstance(found, dict) else {}


def _text(element: dict[str, Any], key: str) -> str:
    found = (element.get(key) or [""])[0]
    return found.strip() if isinstance(found, str) else ""


@hookimpl
def synchrostate_readers() -> list[Reader]:
    return [
        Reader(
            "xdf",
            read_xdf,
            label="XDF",
            suffixes=(".xdf",),
            signatures=(b"XDF:",),
            unit=stated_unit,
        )
    ]
