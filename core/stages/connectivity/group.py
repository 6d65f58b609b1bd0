"""A group's frames from its subjects' mean phases, as in the modularity paper."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from core.stages.connectivity.blocks import ALL, Block, fit_in_block, over_windows, reduce_block
from core.stages.connectivity.method import Estimator
from core.transforms.applying import Signals, Source
from core.transforms.frames import lay_out
from core.transforms.scaling import unit_gains

PHASES = "phases.npy"


def mean_phases(
    recordings: Iterable[Signals], sfreq: float, estimator: Estimator
) -> NDArray[np.float32]:
    """Average wrapped phases as plain numbers, over trials and then subjects.

    Each recording is (trial, channel, sample), and the result is (sample, freq, channel).
    """
    transform, total, count = estimator.transform_at(sfreq), np.float64(0), 0
    for signals in recordings:
        span = range(signals.shape[-1])
        freqs, gains = transform.frequencies(len(span)), unit_gains(signals)
        source = transform.at_samples(signals, gains, freqs, span)
        size = fit_in_block(len(freqs) * gains.size)
        means = [np.angle(source(span[at : at + size], ALL)).mean(axis=2) for at in span[::size]]
        total, count = total + np.concatenate(means), count + 1
    return np.asarray(total / count, np.float32)


def as_source(phases: NDArray[np.float32]) -> Source:
    """Return mean phases as the coefficients of a single trial."""
    return lambda span, part: np.exp(1j * phases[span.start : span.stop, part, None])


def phase_blocks(
    phases: NDArray[np.float32], sfreq: float, estimator: Estimator
) -> Iterator[Block]:
    """Yield the band's (frame, 1, channel, channel) frames of mean phases."""
    samples, freqs, channels = phases.shape
    _, frames = lay_out(samples, estimator.transform_at(sfreq), estimator.framing)
    measure, source = estimator.measure, as_source(phases)
    for part in frames.split(fit_in_block(freqs * channels**2)):
        if estimator.framing.window == "instant":
            yield reduce_block(measure, source(part.span, ALL)[:, :, :, None], "mean")
        else:
            yield over_windows(measure, source, freqs, part, "mean")
