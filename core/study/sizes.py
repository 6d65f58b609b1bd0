"""What a study will take, known once its layout is."""

from contextlib import nullcontext

import numpy as np

from core.errors import collecting
from core.model.recordings import Layout
from core.plan import Plan
from core.stages.connectivity.frames import segment_axes
from core.stages.connectivity.method import frame_method
from core.stages.states.finding import check_size

FLOAT_BYTES = 4
LEAST_SECONDS = 120  # A shorter recording that cannot hold a window is excluded later, by itself.


def frame_shape(plan: Plan, layout: Layout, trials: int) -> tuple[int, int]:
    """Return the frequencies and frames of a recording; raise if the band won't do.

    Continuous EEG is counted as `trials` of the layout's length, laid end to end.
    """
    if not plan.measure:
        return 0, 0
    estimator = frame_method(plan).load()
    within = estimator.framing.trials == "each"
    samples, segments = layout.samples, max(trials, 1) if within else 1
    if layout.continuous:
        samples, segments = max(samples * trials, round(LEAST_SECONDS * layout.sfreq)), 1
    # Within segments, each recording's own job warns, as it knows their lengths.
    with collecting() if within else nullcontext():
        freqs, times, _ = segment_axes([(0, np.empty((0, samples)))], layout.sfreq, estimator)
    each = estimator.kept(plan.settings.store.freqs) == "each"
    return len(freqs) if each else 1, len(times) * segments


def check_frames(plan: Plan, layout: Layout, recordings: int) -> None:
    """Refuse, before the long stages, a band that the epochs cannot hold or too many frames."""
    _, frames = frame_shape(plan, layout, trials=0)
    if plan.finder and not plan.settings.clustering.saved:
        pooled = frames * (recordings if plan.scope == "cohort" else 1)
        check_size(plan.finder.load(), pooled, len(layout.channels))


def disk_bytes(plan: Plan, layout: Layout, recordings: int, trials: int) -> tuple[int, int]:
    """Return the size of the run folder's arrays, and what the cache holds besides."""
    freqs, frames = frame_shape(plan, layout, trials // max(recordings, 1))
    channels = len(layout.channels)
    copies = 1 if plan.settings.data.path else 2  # simulated files are cached too
    return (
        FLOAT_BYTES * recordings * channels**2 * freqs * frames,
        FLOAT_BYTES * copies * trials * channels * layout.samples,
    )
