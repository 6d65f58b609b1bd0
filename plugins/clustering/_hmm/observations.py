"""From signals to what the model observes: standardised, embedded in time, and reduced by PCA."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, linalg, signal

from core.contract.records.finder import Signals

from .._signals import in_band

Values = NDArray[np.floating]

BLOCK = 4096
# A component with less than this share of the first one's variance is rounding, not signal.
EMPTY = 1e-5


def standardised(recording: Signals, rate: float, envelopes: bool) -> list[Values]:
    """Return the segments in the band, with each channel z-scored over the whole recording."""
    segments = [_envelopes(each) if envelopes else each for each in in_band(recording, rate)]
    count = sum(each.shape[1] for each in segments)
    mean = sum(each.sum(axis=1, keepdims=True, dtype=float) for each in segments) / count
    for each in segments:
        each -= mean
    spread = np.sqrt(
        sum(np.einsum("cs,cs->c", each, each, dtype=float) for each in segments) / count
    )
    for each in segments:
        each /= np.where(spread > 0, spread, 1)[:, None]
    return segments


def principal_axes(segments: Sequence[Values], lags: int, most: int) -> tuple[Values, Values]:
    """Return the embedding's leading (channel × lag, component) axes, and their variances."""
    size = len(segments[0]) * (2 * lags + 1)
    scatter, count = np.zeros((size, size)), 0
    for block in _embedded(segments, lags):
        scatter += block.T @ block
        count += len(block)
    variances, axes = linalg.eigh(scatter / count, subset_by_index=(max(size - most, 0), size - 1))
    kept = np.flatnonzero(variances > EMPTY * variances[-1])[::-1]
    return axes[:, kept], variances[kept]


def observed(
    segments: Sequence[Values], lags: int, projection: Values
) -> tuple[Values, NDArray[np.int64]]:
    """Return the (sample, component) observations, and where each segment's end.

    The first and last `lags` samples of a segment have none.
    """
    projection = projection.astype(np.float32)
    observations = np.concatenate([block @ projection for block in _embedded(segments, lags)])
    return observations, np.cumsum([each.shape[1] - 2 * lags for each in segments])


def state_maps(segments: Sequence[Values], lags: int, posterior: Values, envelopes: bool) -> Values:
    """Return each state's mean z-scored envelope, or its power in dB against the mean over time."""
    values = np.hstack([each[:, lags : each.shape[1] - lags] for each in segments])
    weights = posterior + EMPTY
    if envelopes:
        return (values @ weights / weights.sum(axis=0)).T
    power = values**2 + EMPTY
    return 10 * np.log10((power @ weights / weights.sum(axis=0)).T / power.mean(axis=1))


def _embedded(segments: Sequence[Values], lags: int) -> Iterator[Values]:
    for segment in segments:
        windows = sliding_window_view(segment, 2 * lags + 1, axis=1).swapaxes(0, 1)
        for first in range(0, len(windows), BLOCK):
            block = windows[first : first + BLOCK]
            yield block.reshape(len(block), -1)


def _envelopes(segment: Values) -> Values:
    """Overwrite each channel with its envelope. Mirrored ends keep them from wrapping around."""
    samples = segment.shape[1]
    margin = min(samples - 1, BLOCK)
    for row in segment:
        padded = np.pad(row, margin, "reflect")
        row[:] = abs(signal.hilbert(padded, fft.next_fast_len(len(padded))))[margin:][:samples]
    return segment
