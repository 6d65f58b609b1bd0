"""What the finders that read signals share: the band-pass, and a sample to train on."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from core import Signals, SynchrostateError

Segment = NDArray[np.float32]

PIECE_SECONDS, LEAST_SECONDS = 10, 2
# So many values are filtered at a time, which bounds the memory for hours of EEG.
BLOCK = 2**22


def training_sample(signals: Signals, seconds: float, rng: np.random.Generator) -> list[Signals]:
    """Return each subject's share of about `seconds`, in pieces from all over their recordings.

    No subject gives more than the one with the least EEG has. Where shares would be too short
    to filter, only some of the subjects give one.
    """
    subjects, most = signals.by_subject(), max(int(seconds / LEAST_SECONDS), 1)
    if len(subjects) > most:
        subjects = [subjects[at] for at in np.sort(rng.choice(len(subjects), most, replace=False))]
    share = seconds * signals.sfreq / len(subjects)
    quota = min(share, *(sum(own.lengths()) for own in subjects))
    size = min(share, PIECE_SECONDS * signals.sfreq)
    return [_some_pieces(own, quota, size, rng) for own in subjects]


def in_band(signals: Signals, rate: float) -> Iterator[Segment]:
    """Yield each segment, band-passed with no delay and resampled to `rate`."""
    low, high = signals.band
    if high >= signals.sfreq / 2:
        raise SynchrostateError(
            f"The band reaches {high:g} Hz, but EEG sampled at {signals.sfreq:g} Hz ends at "
            f"{signals.sfreq / 2:g} Hz. Lower band.high."
        )
    sections = _butterworth(low, high, signals.sfreq)
    ratio = Fraction(rate / signals.sfreq).limit_denominator(10_000)
    for segment, length in zip(signals.segments, signals.lengths(rate), strict=True):
        channels, samples = segment.shape
        padding = min(round(signals.sfreq / (low or high)), samples - 1)
        result, rows = np.zeros((channels, length), np.float32), max(BLOCK // samples, 1)
        for first in range(0, channels, rows):
            part = signal.sosfiltfilt(sections, segment[first : first + rows], -1, "even", padding)
            if ratio != 1:
                part = signal.resample_poly(part, *ratio.as_integer_ratio(), axis=1)
            result[first : first + rows, : part.shape[1]] = part[:, :length]
        yield result


@cache
def _butterworth(low: float, high: float, sfreq: float) -> NDArray[np.floating]:
    edges, kind = ([low, high], "bandpass") if low else (high, "lowpass")
    return signal.butter(4, edges, kind, fs=sfreq, output="sos")


def _some_pieces(own: Signals, quota: float, size: float, rng: np.random.Generator) -> Signals:
    pieces = [
        (place, piece)
        for place, recording in enumerate(own.recordings)
        for segment in recording
        for piece in np.array_split(segment, int(np.ceil(segment.shape[1] / size)), axis=1)
    ]
    lengths = np.array([piece.shape[1] for _, piece in pieces])
    count = min(int(np.ceil(quota / lengths.mean() - 1e-9)), len(pieces))
    # Evenly spaced, so that each condition and each part of a recording gives its share.
    chosen = [pieces[int(at)] for at in (np.arange(count) + rng.random()) * len(pieces) / count]
    places = dict.fromkeys(place for place, _ in chosen)
    # A view would keep its recording's file open, and there is a limit to open files.
    recordings = [[np.array(piece) for at, piece in chosen if at == place] for place in places]
    return replace(own, recordings=recordings, subjects=own.subjects[: len(recordings)])
