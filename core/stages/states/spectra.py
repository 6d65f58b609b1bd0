"""Each state's power spectrum, from the signals at the times that it holds."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from core.model.states import Labels
from core.stages.states.found import FoundStates, Variables

SECONDS = 1.0
LEAST_TOP = 45.0
WINDOWS_AT_ONCE = 64


def state_spectra(
    segments: Sequence[tuple[float, NDArray[np.float32]]],
    sfreq: float,
    states: FoundStates,
    labels: Labels,
    top: float,
) -> Variables:
    """Return `spectrum` (state, channel, freq) in V²/Hz, by Welch's method on weighted signals.

    A sample is weighted by the root of its nearest frame's posterior, or else by its label.
    """
    assert labels.segment is not None
    size = min(round(SECONDS * sfreq), max(signals.shape[1] for _, signals in segments))
    taper = np.hanning(size + 1)[:-1].astype(np.float32)
    freqs = fft.rfftfreq(size, 1 / sfreq)
    kept = slice(1, np.count_nonzero((freqs <= max(top, LEAST_TOP)) & (freqs < sfreq / 2)))
    power = np.zeros((states.k, len(segments[0][1]), len(freqs[kept])))
    weight = np.zeros(states.k)
    bounds = np.searchsorted(labels.segment, np.arange(len(segments) + 1))
    for (start, signals), first, last in zip(segments, bounds, bounds[1:], strict=False):
        shares = _shares(states, slice(first, last))
        begins = np.arange(0, signals.shape[1] - size + 1 if last > first else 0, size // 2)
        midway = (labels.time[first:last][1:] + labels.time[first:last][:-1]) / 2
        for batch in range(0, len(begins), WINDOWS_AT_ONCE):
            samples = begins[batch : batch + WINDOWS_AT_ONCE, None] + np.arange(size)
            windows = signals[:, samples]
            windows = windows - windows.mean(axis=-1, keepdims=True)
            tapers = taper * np.sqrt(shares[:, np.searchsorted(midway, start + samples / sfreq)])
            for state, own in enumerate(tapers):
                used = own.any(axis=1)
                spectra = fft.rfft(windows[:, used] * own[used])[..., kept]
                power[state] += (np.abs(spectra).astype(np.float64) ** 2).sum(axis=1)
                weight[state] += (own**2).sum()
    density = 2 * power / (sfreq * np.where(weight, weight, np.nan))[:, None, None]
    return {
        "spectrum": (("state", "channel", "freq"), density.astype(np.float32)),
        "freq": (("freq",), freqs[kept]),
    }


def _shares(states: FoundStates, frames: slice) -> NDArray[np.float32]:
    posterior = states.per_frame.get("posterior")
    if posterior is not None and posterior.ndim == 2:
        return np.nan_to_num(posterior[frames].T).clip(0).astype(np.float32)
    return (states.label[frames] == np.arange(states.k)[:, None]).astype(np.float32)
