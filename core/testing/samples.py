"""The small simulated data on which plugins are checked."""

from typing import Any

import mne
import numpy as np

from core.contract.binding import Bound

LOBES = {"F3": "frontal", "F4": "frontal", "C3": "central", "C4": "central", "O1": "occipital"}
CHANNELS = list(LOBES)
BAND = (18.0, 22.0)
SFREQ = 100.0


def sample_signals() -> np.ndarray:
    noise = np.random.default_rng(0).normal(0, 1e-5, (9, len(CHANNELS), 200))
    return noise + 0.5 * np.roll(noise, (1, 1), axis=(1, 2))


def as_epochs(signals: np.ndarray) -> mne.EpochsArray:
    return mne.EpochsArray(signals, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose="error")


def expect(plugin: Bound[Any], duty: str, met: Any) -> None:
    if not met:
        raise AssertionError(f"{plugin} must {duty}, and does not.")
