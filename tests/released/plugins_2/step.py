"""A step of preprocessing: flatten the peaks that pass a limit."""

from typing import TypeAlias

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw
from pydantic import PositiveFloat

from core import Step, hookimpl

EEG: TypeAlias = BaseRaw | BaseEpochs


def clip(eeg: EEG, *, microvolts: PositiveFloat = 100) -> tuple[EEG, dict[str, float]]:
    """Return the clipped signals, and a column for tables/quality.csv."""
    limit = microvolts / 1e6
    share = float(np.mean(np.abs(eeg.get_data()) > limit))
    return eeg.apply_function(lambda signal: signal.clip(-limit, limit)), {"clipped": share}


@hookimpl
def synchrostate_steps() -> list[Step]:
    return [Step("clip", clip, methods="Peaks were clipped.")]
