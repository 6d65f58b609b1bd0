"""Load one file's scalp channels, in volts, with all that the file says about them."""

from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from core.data.events import Marks, epoch_marks, raw_marks, trigger_channels
from core.data.files import EEG_FORMATS, recording_at, suffix_of
from core.data.limits import check_shape
from core.data.matrices import open_matrix
from core.data.quality import Signals, dead_channels, sample_seconds, typical_amplitude
from core.data.readers import Opened, open_eeg, reading, stated_unit
from core.data.records import Position
from core.data.scalp import find_scalp
from core.data.settings import DataSettings, PreprocessSettings
from core.data.sidecars import apply_sidecars
from core.data.units import scale_to_volts
from core.errors import SynchrostateError, note

BLOCK_VALUES = 8_000_000


@dataclass(frozen=True)
class Loaded:
    """`signals` are (segment, channel, sample): the epochs, or one segment if not `epoched`."""

    name: str
    sfreq: float
    signals: Signals
    epoched: bool
    tmin: float
    marks: Marks
    channels: list[str]
    bad_channels: list[str]
    left_out: list[str]
    positions: dict[str, Position]

    @property
    def good(self) -> dict[str, int]:
        """The index of each channel that is not bad."""
        return {name: at for at, name in enumerate(self.channels) if name not in self.bad_channels}


def load_file(path: Path, data: DataSettings, preprocess: PreprocessSettings) -> Loaded:
    name, is_matrix = recording_at(path).name, suffix_of(path) not in EEG_FORMATS
    with reading(path):
        opened = open_matrix(path, data, preprocess) if is_matrix else open_eeg(path)
        epoched = isinstance(opened, mne.BaseEpochs)
        segments = len(opened.events) if epoched else 1
        samples = len(opened.times) if epoched else int(opened.n_times)
        check_shape(name, len(opened.ch_names), segments * len(opened.ch_names) * samples)
        if segments == 0 or samples < 2:
            raise SynchrostateError(f"{name} holds no signals. Copy or export it again.")
        apply_sidecars(opened, path)
        scalp = find_scalp(opened.info, name, data)
        marked = {scalp.names.get(own) for own in opened.info["bads"]}
        unused = set(opened.ch_names) - {*scalp.names, *trigger_channels(opened.info)}
        if unused and suffix_of(path) in (".edf", ".bdf"):
            # MNE would resample the EEG, block by block, to the rate of any faster channel.
            opened = open_eeg(path, without=sorted(unused))
            apply_sidecars(opened, path)
        signals = _read_signals(opened, [opened.ch_names.index(own) for own in scalp.names])
        marks = epoch_marks(opened) if epoched else raw_marks(opened)
        stated = None if is_matrix else stated_unit(opened, path, next(iter(scalp.names)))

    sfreq, channels = float(opened.info["sfreq"]), list(scalp.names.values())
    if data.sfreq is not None and not np.isclose(data.sfreq, sfreq):
        note(f"The file gives its own rate of {sfreq:g} Hz, so data.sfreq was not used for it.")
    dead = dead_channels(signals, sfreq)
    good = [at for at, channel in enumerate(channels) if at not in dead and channel not in marked]
    amplitude = typical_amplitude(sample_seconds(signals, sfreq, good)) if len(good) > 1 else 0
    if amplitude == 0:
        raise SynchrostateError(
            f"{name} has fewer than 2 working channels: the others are flat, not numbers or "
            "marked as bad. Check the recording, or export it again."
        )
    signals *= scale_to_volts(amplitude, stated, data.unit, name)
    bad = [channel for at, channel in enumerate(channels) if at not in good]
    tmin = float(opened.tmin) if epoched else 0.0
    return Loaded(
        name, sfreq, signals, epoched, tmin, marks, channels, bad, scalp.left_out, scalp.positions
    )


def _read_signals(opened: Opened, picks: list[int]) -> Signals:
    """Read in blocks, so that the file is never whole in memory at double precision."""
    if isinstance(opened, mne.BaseEpochs):
        signals = np.empty((len(opened.events), len(picks), len(opened.times)), np.float32)
        step = max(1, BLOCK_VALUES // signals[0].size)
        for start in range(0, len(signals), step):
            signals[start : start + step] = opened[start : start + step].get_data(picks)
        return signals
    signals = np.empty((1, len(picks), opened.n_times), np.float32)
    step = BLOCK_VALUES // len(picks)
    for start in range(0, opened.n_times, step):
        stop = min(start + step, opened.n_times)
        signals[0, :, start:stop] = opened.get_data(picks, start, stop)
    return signals
