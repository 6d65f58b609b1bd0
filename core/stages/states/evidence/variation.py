"""Tests against stationary signals with the recording's own spectra and cross-spectra."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, signal

from core.stages.states.evidence.discreteness import (
    COMPONENTS,
    LEAST_FRAMES,
    MOST_FRAMES,
    Discreteness,
    Singles,
    components,
    cost_scores,
)
from core.stages.states.evidence.loudness import Doubles, in_band, with_and_without_loudness
from core.stages.states.evidence.scores import Scores, standardised
from core.stages.states.models import excerpt

Stretches = Sequence[Singles]

SURROGATES = 19
BRIEF_SURROGATES = 39
SECONDS = 120
SAMPLES_A_CYCLE = 4
# Surrogates for brief states are made in pieces this many times as long as a state.
PIECE = 20


def phase_randomised(segment: Singles, rng: np.random.Generator) -> Singles:
    """Give each frequency one random phase, the same in all channels (Prichard and Theiler)."""
    spectra = fft.rfft(segment)
    turns = np.exp(2j * np.pi * rng.random(spectra.shape[-1])).astype(np.complex64)
    turns[0] = 1
    return fft.irfft(spectra * turns, segment.shape[-1])


def reduced(segments: Stretches, sfreq: float, high: float) -> tuple[list[Singles], float]:
    """Return a bounded part of a recording at the least rate that suits the band, and the rate."""
    factor = max(int(sfreq / (SAMPLES_A_CYCLE * high)), 1)
    parts = []
    for part in excerpt(segments, round(SECONDS * sfreq)):
        part = signal.resample_poly(part, 1, factor, axis=1, padtype="line")
        # A step from the last sample to the first would be spread over all of a surrogate.
        parts.append(part - np.linspace(part[:, 0], part[:, -1], part.shape[1], axis=1))
    return [part.astype(np.float32) for part in parts], sfreq / factor


def measure_variation(
    segments: Stretches, frames_of: Callable[[Stretches], Singles], rng: np.random.Generator
) -> Scores:
    """Score the frames' variance over time against that of phase-randomised segments."""
    rounds = [segments, *([phase_randomised(s, rng) for s in segments] for _ in range(SURROGATES))]
    variances = [frames_of(each).var(axis=0, dtype=np.float64).sum() for each in rounds]
    return standardised(np.log(np.array(variances) + 1e-300)[:, None])


def examine_signals(
    segments: Stretches,
    sfreq: float,
    band: tuple[float, float],
    timescale: float,
    rng: np.random.Generator,
) -> tuple[Scores | None, Scores | None, Discreteness | None, Discreteness | None]:
    """Test the spatial covariance of signals, in the order of the fields of `Evidence`."""
    sources, rate = reduced(segments, sfreq, band[1])
    sources = _main_sources(sources, rate, band)
    window = max(round(timescale * rate), 2)
    sources = [each for each in sources if each.shape[1] >= 4 * window]
    if sum(each.shape[1] // window for each in sources) < LEAST_FRAMES or len(sources[0]) < 2:
        return None, None, None, None
    varies = measure_variation(sources, lambda each: _patterns(each, window, window)[0], rng)
    long = min(PIECE * window, max(each.shape[1] for each in sources))
    power = _power(sources, long, long // 4)
    lasting = with_and_without_loudness(*_patterns(sources, long, long // 4), power, rng)
    return varies, _brief(sources, window // 2, long, rng), *lasting


def _brief(sources: Stretches, window: int, piece: int, rng: np.random.Generator) -> Scores:
    """Each piece is randomised alone, so the surrogates keep all that changes more slowly."""
    pieces = np.array(
        [s[:, n : n + piece] for s in sources for n in range(0, s.shape[1] - piece + 1, piece)]
    )
    pieces = pieces[:: -(-len(pieces) * (piece // window) // MOST_FRAMES)]
    rounds = [
        pieces,
        *([phase_randomised(p, rng) for p in pieces] for _ in range(BRIEF_SURROGATES)),
    ]
    points = (components(_covariances(signal.hilbert(each), window, window)) for each in rounds)
    return cost_scores(points)[0]


def _main_sources(segments: Stretches, rate: float, band: tuple[float, float]) -> list[Singles]:
    """Filter to the band, and return the first principal components of the channels."""
    filtered = [in_band(each, rate, band) for each in segments]
    values, vectors = np.linalg.eigh(np.sum([each @ each.T for each in filtered], axis=0))
    kept = np.flatnonzero(values > 1e-9 * values[-1])[-COMPONENTS:]
    unmixing = vectors[:, kept].T / np.sqrt(values[-1] or 1)
    return [(unmixing @ each).astype(np.float32) for each in filtered]


def _patterns(sources: Stretches, window: int, step: int) -> tuple[Singles, NDArray[np.bool_]]:
    """Return the frames of all segments, and True for each segment's first."""
    usable = (signal.hilbert(each)[None] for each in sources if each.shape[1] >= window)
    frames = [_covariances(analytic, window, step) for analytic in usable]
    starts = [np.arange(len(each)) == 0 for each in frames]
    return np.concatenate(frames), np.concatenate(starts)


def _power(sources: Stretches, window: int, step: int) -> Doubles:
    """Return the (frame, source) power in the windows of `_patterns`."""
    usable = (np.square(each.T, dtype=float) for each in sources if each.shape[1] >= window)
    return np.vstack([sliding_window_view(each, window, 0)[::step].mean(2) for each in usable])


def _covariances(analytic: NDArray[np.complex64], window: int, step: int) -> Singles:
    """Return each window's covariance over its trace, which loudness alone does not change."""
    views = sliding_window_view(analytic, window, axis=-1)[:, :, ::step]
    parts = np.concatenate([views.real, views.imag], axis=-1).swapaxes(1, 2)
    parts = parts.reshape(-1, *parts.shape[2:]).astype(np.float32)
    products = parts @ parts.mT
    products /= np.trace(products, axis1=1, axis2=2)[:, None, None] + 1e-30
    return products.reshape(len(products), -1)
