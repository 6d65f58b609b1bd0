"""The evidence for states in one recording, and in a cohort of them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from core.errors import SynchrostateError, collecting
from core.model.segments import Segments
from core.model.states import FrameSource
from core.stages.connectivity.frames import segment_blocks
from core.stages.connectivity.method import Estimator, FrameMethod
from core.stages.states.evidence.discreteness import (
    COHORT_MARGIN,
    COMPONENTS,
    LEAST_FRAMES,
    MOST_FRAMES,
    Discreteness,
    Scores,
    Singles,
    components,
    cost_scores,
    p_discrete,
    p_value,
    pooled,
    standardised,
)
from core.stages.states.evidence.loudness import (
    Doubles,
    TrialPower,
    in_band,
    power_around,
    with_and_without_loudness,
)
from core.stages.states.finding import excerpt, gather, pairs
from core.stages.states.tasks import StateInput, signals_of
from core.transforms.applying import edge_seconds

MOST_CHANNELS = 12
# By name: `varies`, `discrete` in frames and `adjusted` for loudness, and `brief` in samples.
Tests = dict[str, Any]
Stretches = Sequence[Singles]

VARIATION_SURROGATES = 19
BRIEF_SURROGATES = 39
SECONDS = 120
SAMPLES_A_CYCLE = 4
# Surrogates for brief states are made in pieces this many times as long as a state.
PIECE = 20


def evidence_in_frames(
    folder: Path, recording: StateInput, segments: Segments, method: FrameMethod, seed: int
) -> Tests:
    estimator, source = method.load(segments.layout.components), recording.source()
    segments, time = segments.rows(estimator.components), recording.read("time")
    # Each recording has surrogates of its own, or the cohort's rounds would not be independent.
    rng = np.random.default_rng([seed, *np.frombuffer(source.mean().tobytes(), np.uint32)[2:10]])
    sfreq, tmin = segments.layout.sfreq, segments.layout.tmin
    if recording.segments:
        return examine_segments(source, time, [*segments.each()], sfreq, estimator, rng)
    return examine_means(source, time - tmin, segments.load(), sfreq, estimator, rng)


def evidence_in_signals(folder: Path, recording: StateInput, timescale: float, seed: int) -> Tests:
    signals = signals_of([recording])
    own = np.array(signals.segments[0][0, :8], np.float32).view(np.uint32)
    rng = np.random.default_rng([seed, *own])
    return examine_signals(signals.segments, signals.sfreq, signals.band, timescale, rng)


def p_values(recordings: Sequence[Tests]) -> dict[str, float]:
    """Pool the tests of some recordings. What none of them could be tested for is NaN."""
    varies, brief, lasting, adjusted = (
        [each[name] for each in recordings if each.get(name) is not None]
        for name in ("varies", "brief", "discrete", "adjusted")
    )

    def brief_or(lasting: list[Discreteness]) -> float:
        """Where states may be brief or lasting, the lesser p is doubled for the two tries."""
        tries = [p_value(pooled(brief, COHORT_MARGIN))] if brief else []
        tries += [p_discrete(lasting)] if lasting else []
        return min(len(tries) * min(tries), 1.0) if tries else np.nan

    return {
        "p_varies": p_value(pooled(varies)) if varies else np.nan,
        "p_discrete": brief_or(lasting),
        "p_discrete_adjusted": brief_or(adjusted) if adjusted else np.nan,
    }


def examine_means(
    source: FrameSource,
    time: NDArray[np.floating],
    trials: Singles,
    sfreq: float,
    estimator: Estimator,
    rng: np.random.Generator,
) -> Tests:
    """Test frames that are means over `trials`. `time` counts from their first sample."""
    chosen, starts = _choose_frames(source, time, estimator)
    frames = gather([source], chosen)
    power = TrialPower(trials, sfreq, estimator.band.edges, time[chosen], _width(estimator))
    return with_and_without_loudness(frames, starts, power.mean(), rng, power.others_fade)


def examine_segments(
    source: FrameSource,
    time: NDArray[np.floating],
    segments: Sequence[tuple[float, Singles]],
    sfreq: float,
    estimator: Estimator,
    rng: np.random.Generator,
) -> Tests:
    """Test the frames of continuous EEG or single trials. Each segment comes with its start."""
    framing, band, varies = estimator.framing, estimator.band, None
    if framing.window != "epoch":
        with collecting(), suppress(SynchrostateError):  # the sampled part holds no window
            varies = _variation([each for _, each in segments], sfreq, estimator, rng)
    chosen, starts = _choose_frames(source, time, estimator)
    assert source.segment is not None
    places = source.segment[chosen], time[chosen]
    power = power_around(segments, sfreq, band.edges, *places, _width(estimator))
    lasting = with_and_without_loudness(gather([source], chosen), starts, power, rng)
    return lasting | {"varies": varies}


def _width(estimator: Estimator) -> float:
    """Return the seconds of signal that a frame draws on."""
    framing, band = estimator.framing, estimator.band
    instant = 2 * max(edge_seconds(estimator.transform, band), 1 / band.low)
    return {"instant": instant, "sliding": framing.width, "epoch": np.inf}[framing.window]


def _choose_frames(
    source: FrameSource, time: NDArray[np.floating], estimator: Estimator
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Return some frames clear of distorted edges, and True for each segment's first of them."""
    distorted = estimator.framing.window == "instant" and not estimator.framing.trim_edges
    edge = edge_seconds(estimator.transform, estimator.band) if distorted else 0
    segment, firsts = np.cumsum(source.starts) - 1, np.flatnonzero(source.starts)
    lasts = np.append(firsts[1:], source.frames) - 1
    inside = np.minimum(time - time[firsts][segment], time[lasts][segment] - time) >= edge
    chosen = np.flatnonzero(inside | (inside.sum() < max(LEAST_FRAMES, len(time) / 3)))
    chosen = chosen[:: -(-len(chosen) // MOST_FRAMES)]
    return chosen, np.diff(segment[chosen], prepend=-1) != 0


def _variation(
    segments: Stretches, sfreq: float, estimator: Estimator, rng: np.random.Generator
) -> Scores:
    """Test the run's own measure, on a bounded part of the time and of the channels."""
    parts, rate = reduced(segments, sfreq, estimator.band.high)
    # Overlapping windows would cost more, and add little.
    framing = estimator.framing
    apart = framing.model_copy(update={"step": max(framing.step, framing.width)})
    estimator, count = replace(estimator, framing=apart), len(parts[0])
    channels = np.linspace(0, count - 1, min(count, MOST_CHANNELS)).round().astype(int)

    def frames_of(each: Stretches) -> Singles:
        blocks = segment_blocks([(0.0, part) for part in each], rate, estimator, "mean")
        return np.concatenate([pairs(block[:, 0]) for block in blocks])

    return measure_variation([part[channels] for part in parts], frames_of, rng)


def phase_randomised(segment: Singles, rng: np.random.Generator) -> Singles:
    """Give each frequency one random phase, the same in all channels (Prichard and Theiler)."""
    import scipy.fft

    spectra = scipy.fft.rfft(segment)
    turns = np.exp(2j * np.pi * rng.random(spectra.shape[-1])).astype(np.complex64)
    turns[0] = 1
    return scipy.fft.irfft(spectra * turns, segment.shape[-1])


def reduced(segments: Stretches, sfreq: float, high: float) -> tuple[list[Singles], float]:
    """Return a bounded part of a recording at the least rate that suits the band, and the rate."""
    import scipy.signal

    factor = max(int(sfreq / (SAMPLES_A_CYCLE * high)), 1)
    parts = []
    for part in excerpt(segments, round(SECONDS * sfreq)):
        part = scipy.signal.resample_poly(part, 1, factor, axis=1, padtype="line")
        # A step from the last sample to the first would be spread over all of a surrogate.
        parts.append(part - np.linspace(part[:, 0], part[:, -1], part.shape[1], axis=1))
    return [part.astype(np.float32) for part in parts], sfreq / factor


def measure_variation(
    segments: Stretches, frames_of: Callable[[Stretches], Singles], rng: np.random.Generator
) -> Scores:
    """Score the frames' variance over time against that of phase-randomised segments."""
    rounds = [
        segments,
        *([phase_randomised(s, rng) for s in segments] for _ in range(VARIATION_SURROGATES)),
    ]
    variances = [frames_of(each).var(axis=0, dtype=np.float64).sum() for each in rounds]
    return standardised(np.log(np.array(variances) + 1e-300)[:, None])


def examine_signals(
    segments: Stretches,
    sfreq: float,
    band: tuple[float, float],
    timescale: float,
    rng: np.random.Generator,
) -> Tests:
    """Test the spatial covariance of signals."""
    sources, rate = reduced(segments, sfreq, band[1])
    sources = main_sources(sources, rate, band)
    window = max(round(timescale * rate), 2)
    sources = [each for each in sources if each.shape[1] >= 4 * window]
    if sum(each.shape[1] // window for each in sources) < LEAST_FRAMES or len(sources[0]) < 2:
        return {}
    varies = measure_variation(sources, lambda each: _patterns(each, window, window)[0], rng)
    long = min(PIECE * window, max(each.shape[1] for each in sources))
    power = _power(sources, long, long // 4)
    lasting = with_and_without_loudness(*_patterns(sources, long, long // 4), power, rng)
    return lasting | {"varies": varies, "brief": _brief(sources, window // 2, long, rng)}


def _brief(sources: Stretches, window: int, piece: int, rng: np.random.Generator) -> Scores:
    """Each piece is randomised alone, so the surrogates keep all that changes more slowly."""
    import scipy.signal

    pieces = np.array(
        [s[:, n : n + piece] for s in sources for n in range(0, s.shape[1] - piece + 1, piece)]
    )
    pieces = pieces[:: -(-len(pieces) * (piece // window) // MOST_FRAMES)]
    rounds = [
        pieces,
        *([phase_randomised(p, rng) for p in pieces] for _ in range(BRIEF_SURROGATES)),
    ]
    points = (
        components(covariances(scipy.signal.hilbert(each), window, window)) for each in rounds
    )
    return cost_scores(points)[0]


def main_sources(segments: Stretches, rate: float, band: tuple[float, float]) -> list[Singles]:
    """Filter to the band, and return the first principal components of the channels."""
    filtered = [in_band(each, rate, band) for each in segments]
    values, vectors = np.linalg.eigh(np.sum([each @ each.T for each in filtered], axis=0))
    kept = np.flatnonzero(values > 1e-9 * values[-1])[-COMPONENTS:]
    unmixing = vectors[:, kept].T / np.sqrt(values[-1] or 1)
    return [(unmixing @ each).astype(np.float32) for each in filtered]


def _patterns(sources: Stretches, window: int, step: int) -> tuple[Singles, NDArray[np.bool_]]:
    """Return the frames of all segments, and True for each segment's first."""
    import scipy.signal

    usable = (scipy.signal.hilbert(each)[None] for each in sources if each.shape[1] >= window)
    frames = [covariances(analytic, window, step) for analytic in usable]
    starts = [np.arange(len(each)) == 0 for each in frames]
    return np.concatenate(frames), np.concatenate(starts)


def _power(sources: Stretches, window: int, step: int) -> Doubles:
    """Return the (frame, source) power in the windows of `_patterns`."""
    usable = (np.square(each.T, dtype=float) for each in sources if each.shape[1] >= window)
    return np.vstack([sliding_window_view(each, window, 0)[::step].mean(2) for each in usable])


def covariances(analytic: NDArray[np.complex64], window: int, step: int) -> Singles:
    """Return each window's covariance over its trace, which loudness alone does not change."""
    views = sliding_window_view(analytic, window, axis=-1)[:, :, ::step]
    parts = np.concatenate([views.real, views.imag], axis=-1).swapaxes(1, 2)
    parts = parts.reshape(-1, *parts.shape[2:]).astype(np.float32)
    products = parts @ parts.mT
    products /= np.trace(products, axis1=1, axis2=2)[:, None, None] + 1e-30
    return products.reshape(len(products), -1)
