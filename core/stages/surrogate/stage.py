"""The surrogate test: are a recording's, or a group's, patterns locked to the stimulus?

Rolling each trial in time by its own offset keeps everything about it except its timing.
If the trial mean varies more over time before the rolls than after, the timing matters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound, Choice
from core.contract.records.measure import DEFAULT_TRANSFORM
from core.contract.records.transform import Transform
from core.engine.cache import Entry
from core.errors import SynchrostateError
from core.model.segments import Segments
from core.plan import Plan
from core.stages.cohort import Cell, Member
from core.stages.connectivity.coefficients import shared_source
from core.stages.connectivity.method import chosen_transform
from core.stages.stage import Context, Stage, Work
from core.transforms.applying import BandTransform, Source, segment_gains
from core.transforms.settings import Band

# The edges are locked to the stimulus too, and a very clean rhythm shows them a little further in.
CUT_EDGES = 1.5
MIN_FRAMES = 8
MAX_FRAMES = 128
SHIFTS_AT_ONCE = 50
TIE = 1e-5  # Statistics this close are equal but for round-off.
MEAN_FRAMES = "mean_frames.npy"


@dataclass(frozen=True)
class Surrogate:
    """`p` is NaN where the test could not be made, and `reason` then says why.

    `mean_frames` is the trial mean (time, pair) that was tested, for `group_surrogate_test`.
    """

    p: float
    reason: str
    mean_frames: NDArray[np.float32]


def surrogate_test(
    signals: NDArray[np.floating],
    sfreq: float,
    band: Band,
    transform: Bound[Transform],
    *,
    shifts: int,
    pairs: int,
    seed: int,
    source: Source | None = None,
) -> Surrogate:
    """Test one recording of (trial, channel, sample) on at most `pairs` random channel pairs."""
    trials, channels, samples = signals.shape
    tuned = BandTransform(transform, band, sfreq)
    chosen = _choose_pairs(channels, pairs, seed)
    nothing = np.empty((0, len(chosen)), np.float32)
    if channels < 2:
        return Surrogate(np.nan, "the test needs at least 2 channels", nothing)
    # Frames closer than half an edge, scaled to the highest frequency, would repeat each other.
    edge = CUT_EDGES * tuned.edge
    spacing = max(tuned.edge / 2 * band.low / band.high, 1 / sfreq)
    inner = samples / sfreq - 2 * edge
    if inner < MIN_FRAMES * spacing:
        reason = (
            f"too little is left once the distorted edges are cut; at {band.low:g}-{band.high:g} "
            f"Hz the test needs epochs of {2 * edge + MIN_FRAMES * spacing:.3g} s"
        )
        return Surrogate(np.nan, reason, nothing)
    count = min(int(inner / spacing), MAX_FRAMES)
    times = ((edge + inner * (np.arange(count) + 0.5) / count) * sfreq).astype(int)
    freqs = tuned.frequencies(samples)
    source = source or tuned.at_samples(signals, segment_gains([signals])[0], freqs, range(samples))
    series = _trial_frames(source, times, chosen)
    if trials < 2:
        return Surrogate(np.nan, "the test needs at least 2 trials", series[0])
    return Surrogate(_p_value(series, shifts, seed), "", series.mean(axis=0))


def group_surrogate_test(
    mean_frames: Sequence[NDArray[np.floating]], *, shifts: int, seed: int
) -> float:
    """Test a group by rolling each subject's trial mean. NaN unless two subjects have one."""
    tested = [frames for frames in mean_frames if len(frames)]
    if len(tested) < 2:
        return np.nan
    shared = min(map(len, tested))
    return _p_value(np.array([frames[:shared] for frames in tested], np.float32), shifts, seed)


def _choose_pairs(channels: int, count: int, seed: int) -> NDArray[np.intp]:
    every = np.column_stack(np.triu_indices(channels, 1))
    return every[np.sort(np.random.default_rng([seed, 0]).permutation(len(every))[:count])]


def _trial_frames(
    source: Source, times: NDArray[np.intp], pairs: NDArray[np.intp]
) -> NDArray[np.float32]:
    """Return the band's mean circular phase difference, (trial, time, pair)."""
    from core.stages.surrogate.kernels import angles, circular_differences

    instants = (source(range(time, time + 1), slice(None))[0] for time in times)
    return np.stack(
        [circular_differences(angles(np.ascontiguousarray(z)), pairs) for z in instants], axis=1
    )


def _p_value(series: NDArray[np.float32], shifts: int, seed: int) -> float:
    from core.stages.surrogate.kernels import shifted_sums

    members, times, _ = series.shape
    centred = np.ascontiguousarray(series - series.mean(axis=1, keepdims=True))
    offsets = np.random.default_rng([seed, 1]).integers(times, size=(1 + shifts, members))
    offsets[0] = 0  # the data as observed
    batches = np.split(offsets, range(SHIFTS_AT_ONCE, len(offsets), SHIFTS_AT_ONCE))
    structure = np.concatenate([_structure(shifted_sums(centred, batch)) for batch in batches])
    return float(np.mean(structure >= structure[0] * (1 - TIE)))


def _structure(frames: NDArray[np.float32]) -> NDArray[np.float64]:
    """Return the variance over time, summed over pairs, of each centred (time, pair) in a stack.

    Unlike the leading eigenvalues, it is not lowered on average by the seam that a roll leaves.
    """
    return np.square(frames).mean(axis=1).sum(axis=1, dtype=float)


def surrogate(
    folder: Path,
    trials: Segments,
    band: Band,
    transform: Choice[Transform],
    shifts: int,
    pairs: int,
    seed: int,
) -> dict[str, Any]:
    signals, sfreq = trials.load(), trials.layout.sfreq
    try:
        source = shared_source(trials, BandTransform(transform.load(), band, sfreq))
    except SynchrostateError:  # Epochs too short to transform; the test says so as its reason.
        source = None
    test = surrogate_test(
        signals, sfreq, band, transform.load(), shifts=shifts, pairs=pairs, seed=seed, source=source
    )
    np.save(folder / MEAN_FRAMES, test.mean_frames)
    return {"p": test.p, "reason": test.reason}


def group_surrogate(folder: Path, members: list[Entry], shifts: int, seed: int) -> dict[str, Any]:
    frames = [np.load(member.folder / MEAN_FRAMES) for member in members]
    p = group_surrogate_test(frames, shifts=shifts, seed=seed)
    return {"p": p, "reason": "it needs two subjects who could be tested" if np.isnan(p) else ""}


def _of_recording(context: Context, member: Member) -> Work | None:
    settings = context.plan.settings
    continuous = context.cohort.layout.continuous  # It has no stimulus to be locked to.
    if continuous or not (context.plan.finder and settings.surrogate.enabled):
        return None
    return surrogate, {
        "trials": context.segments[member],
        "band": context.plan.band,
        "transform": _transform(context.plan),
        "shifts": settings.surrogate.shifts,
        "pairs": settings.surrogate.pairs,
        "seed": settings.seed,
    }


def _of_group(context: Context, cell: Cell) -> Work | None:
    settings, tested = context.plan.settings, context.jobs["surrogate"]
    if not (tested and context.jobs["group_states"]):
        return None
    return group_surrogate, {
        "members": [tested[member] for member in context.cohort.cells()[cell]],
        "shifts": settings.surrogate.shifts,
        "seed": settings.seed,
    }


def _transform(plan: Plan) -> Choice[Transform]:
    """The test needs phases at single samples, and to know which of them the edges distort."""
    own = chosen_transform(plan, plan.settings.connectivity.transform)
    suits = own.plugin.edge and not own.plugin.windowed
    return own if suits else chosen_transform(plan, DEFAULT_TRANSFORM)


STAGES = (
    Stage("surrogate", "recording", _of_recording),
    Stage("group_surrogate", "cell", _of_group, needs=("surrogate", "group_states")),
)
