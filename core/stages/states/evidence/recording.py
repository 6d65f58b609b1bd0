"""The evidence for states in one recording, and in a cohort of them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.errors import SynchrostateError, collecting
from core.model.states import FrameSource
from core.stages.connectivity.method import Estimator
from core.stages.connectivity.within import segment_blocks
from core.stages.states.evidence.discreteness import (
    COHORT_MARGIN,
    LEAST_FRAMES,
    MOST_FRAMES,
    Discreteness,
    Singles,
)
from core.stages.states.evidence.loudness import (
    TrialPower,
    power_around,
    with_and_without_loudness,
)
from core.stages.states.evidence.scores import Scores, p_value, pooled
from core.stages.states.evidence.variation import Stretches, measure_variation, reduced
from core.stages.states.finding import gather, pairs
from core.transforms.applying import edge_seconds

MOST_CHANNELS = 12
LASTING = ("discrete", "adjusted")


@dataclass(frozen=True)
class Evidence:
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
    def of_cohort(cls, recordings: Sequence["Evidence"]) -> "Evidence":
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
    def from_arrays(cls, arrays: Any) -> "Evidence":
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
) -> Evidence:
    """Test frames that are means over `trials`. `time` counts from their first sample."""
    chosen, starts = _choose_frames(source, time, estimator)
    frames = gather([source], chosen)
    power = TrialPower(trials, sfreq, estimator.band.edges, time[chosen], _width(estimator))
    lasting = with_and_without_loudness(frames, starts, power.mean(), rng, power.others_fade)
    return Evidence(None, None, *lasting)


def examine_segments(
    source: FrameSource,
    time: NDArray[np.floating],
    segments: Sequence[tuple[float, Singles]],
    sfreq: float,
    estimator: Estimator,
    rng: np.random.Generator,
) -> Evidence:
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
    return Evidence(varies, None, *lasting)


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
