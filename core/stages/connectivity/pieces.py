"""Continuous EEG in the shape of trials, for what takes a spectrum of each."""

import numpy as np
from numpy.typing import NDArray

from core.model.segments import Segments

PIECE_SECONDS = 2.0


def as_trials(segments: Segments) -> NDArray[np.float32]:
    """Return (trial, channel, sample): trials as they are, or consecutive pieces of stretches."""
    if not segments.layout.continuous:
        return segments.load()
    longest = max(span.samples for span in segments.spans)
    length = min(round(PIECE_SECONDS * segments.layout.sfreq), longest)
    return np.stack(
        [
            signals[:, first : first + length]
            for _, signals in segments.each()
            for first in range(0, signals.shape[1] - length + 1, length)
        ]
    )
