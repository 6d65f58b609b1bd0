"""The evidence for states in one recording, and in a cohort of them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, signal

from core.errors import SynchrostateError, collecting
from core.model.states import FrameSource
from core.stages.connectivity.frames import segment_blocks
from core.stages.connectivity.method import Estimator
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
from core.transforms.applying import edge_seconds

MOST_CHANNELS = 12
LASTING = ("discrete", "adjusted")
Stretches = Sequence[Singles]

VARIATION_SURROGATES = 19
BRIEF_SURROGATES = 39
SECONDS = 120
SAMPLES_A_CYCLE = 4
# Surrogates for brief states are made in pieces this many times as long as a state.
PIECE = 20


@dataclass(frozen=True)
class StateTests:
    """What was tested. `discrete` is over frames, and `brief` over the samples of signals.

    `adjusted` is `discrete` again, allowing for loudness.
    """

    varies: Scores | None = None
    brief: Scores | None = None
    discrete: Discreteness | None = None
    adjusted: Discreteness | None = None

    @property
    def p_values(self) -> dict[str, float]:
        return {
            "p_varies": np.nan if self.varies is None else p_value(self.varies),
            "p_discrete": self._brief_or(self.discrete),
            "p_discrete_adjusted": self._brief_or(self.adjusted) if self.adjusted else np.nan,
        }

    def _brief_or(self, lasting: Discreteness | None) -> float:
        """Where states may be brief or lasting, the lesser p is doubled for the two tries."""
        tries = [] if self.brief is None else [p_value(self.brief)]
        tries += [lasting.p] if lasting else []
        return min(len(tries) * min(tries), 1.0) if tries else np.nan

    @classmethod
    def of_cohort(cls, recordings: Sequence["StateTests"]) -> "StateTests":
        varies, brief, *lasting = (
            [test for each in recordings if (test := getattr(each, name)) is not None]
            for name in ("varies", "brief", *LASTING)
        )
        return cls(
            pooled(varies) if varies else None,
            pooled(brief, COHORT_MARGIN) if brief else None,
            *(Discreteness.of_cohort(tests) if tests else None for tests in lasting),
        )

    def to_arrays(self) -> dict[str, Any]:
        arrays = asdict(self)
        for name in LASTING:
            arrays |= {f"{name}.{key}": each for key, each in (arrays.pop(name) or {}).items()}
        return {name: values for name, values in arrays.items() if values is not None}

    @classmethod
    def from_arrays(cls, arrays: Any) -> "StateTests":
        def lasting(name: str) -> Discreteness | None:
            own = {key.partition(".")[2]: arrays[key] for key in arrays if key.startswith(name)}
            return Discreteness(**own) if own else None

        return cls(arrays.get("varies"), arrays.get("brief"), *map(lasting, LASTING))


def examine_means(
    source: FrameSource,
    time: NDArray[np.floating],
    trials: Singles,
    sfreq: float,
    estimator: Estimator,
    rng: np.random.Generator,
) -> StateTests:
    """Test frames that are means over `trials`. `time` counts from their first sample."""
    chosen, starts = _choose_frames(source, time, estimator)
    frames = gather([source], chosen)
    power = TrialPower(trials, sfreq, estimator.band.edges, time[chosen], _width(estimator))
    lasting = with_and_without_loudness(frames, starts, power.mean(), rng, power.others_fade)
    return StateTests(None, None, *lasting)


def examine_segments(
    source: FrameSource,
    time: NDArray[np.floating],
    segments: Sequence[tuple[float, Singles]],
    sfreq: float,
    estimator: Estimator,
    rng: np.random.Generator,
) -> StateTests:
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
    return StateTests(varies, None, *lasting)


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
) -> StateTests:
    """Test the spatial covariance of signals."""
    sources, rate = reduced(segments, sfreq, band[1])
    sources = main_sources(sources, rate, band)
    window = max(round(timescale * rate), 2)
    sources = [each for each in sources if each.shape[1] >= 4 * window]
    if sum(each.shape[1] // window for each in sources) < LEAST_FRAMES or len(sources[0]) < 2:
        return StateTests()
    varies = measure_variation(sources, lambda each: _patterns(each, window, window)[0], rng)
    long = min(PIECE * window, max(each.shape[1] for each in sources))
    power = _power(sources, long, long // 4)
    lasting = with_and_without_loudness(*_patterns(sources, long, long // 4), power, rng)
    return StateTests(varies, _brief(sources, window // 2, long, rng), *lasting)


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
    points = (components(covariances(signal.hilbert(each), window, window)) for each in rounds)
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
    usable = (signal.hilbert(each)[None] for each in sources if each.shape[1] >= window)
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
