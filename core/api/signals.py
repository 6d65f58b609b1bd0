"""The signals of MNE objects, as trials or as unbroken segments."""

from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from core.errors import SynchrostateError
from core.transforms.applying import Signals

BREAKS = ("bad", "edge", "boundary")  # MNE's two kinds, and EEGLAB's


def read_trials(epochs: Any) -> tuple[Signals, list[str]]:
    """Return the good channels' (trial, channel, sample) signals, and their names."""
    if not isinstance(epochs, mne.BaseEpochs):
        raise SynchrostateError(
            f"Connectivity needs mne.Epochs or mne.io.Raw, not a {type(epochs).__name__}. Wrap "
            "an array in mne.EpochsArray or mne.io.RawArray."
        )
    picks, channels = _good_channels(epochs.info)
    everything = len(picks) == len(epochs.ch_names)
    signals = epochs.get_data(picks=None if everything else picks, copy=False, verbose="error")
    _check_finite(signals.sum(axis=(0, 2)), channels, "Drop those epochs")
    return signals, channels


def read_segments(recording: Any) -> tuple[list[tuple[float, Signals]], list[str]]:
    """Return the start and (channel, sample) signals of each trial or clean stretch, and names."""
    if not isinstance(recording, mne.io.BaseRaw):
        trials, channels = read_trials(recording)
        return [(recording.tmin, trial) for trial in trials], channels
    picks, channels = _good_channels(recording.info)
    segments = [
        (first / recording.info["sfreq"], recording.get_data(picks, first, stop, verbose="error"))
        for first, stop in _clean_stretches(recording)
    ]
    if not segments:
        raise SynchrostateError("The whole recording is annotated as BAD, so nothing is left.")
    totals = np.sum([signals.sum(axis=1) for _, signals in segments], axis=0)
    _check_finite(totals, channels, "Annotate those stretches as BAD")
    return segments, channels


def _clean_stretches(raw: Any) -> list[tuple[int, int]]:
    stretches, first = [], 0
    for mark in raw.annotations:  # MNE keeps them in order of onset.
        name = mark["description"].lower()
        if name.startswith(BREAKS):
            # The duration of EEGLAB's boundary is that of data which is no longer there.
            times = mark["onset"] + np.array([0, 0 if name == "boundary" else mark["duration"]])
            onset, end = np.rint(times * raw.info["sfreq"]).astype(int) - raw.first_samp
            stretches.append((first, min(onset, raw.n_times)))
            first = max(first, end)
    return [(first, stop) for first, stop in [*stretches, (first, raw.n_times)] if stop > first]


def _good_channels(info: Any) -> tuple[NDArray[np.intp], list[str]]:
    brain = dict.fromkeys(("eeg", "meg", "csd", "ecog", "seeg", "dbs"), True)
    picks = mne.pick_types(info, ref_meg=False, **brain)
    if not len(picks):  # mne.create_info calls channels misc unless told otherwise
        picks = mne.pick_types(info, misc=True)
    if len(picks) < 2:
        raise SynchrostateError("Connectivity needs two or more good EEG channels.")
    return picks, [info.ch_names[pick] for pick in picks]


def _check_finite(totals: NDArray[np.floating], channels: list[str], remedy: str) -> None:
    if not (finite := np.isfinite(totals)).all():
        raise SynchrostateError(
            f"{channels[finite.argmin()]} holds NaN or infinite values. "
            f"{remedy}, or mark the channel as bad."
        )
