"""What a study will take, known once its layout is."""

import numpy as np

from core.errors import collecting
from core.model.recordings import Layout
from core.plan import Plan
from core.stages.connectivity.blocks import frame_axes
from core.stages.connectivity.measuring import keeps_each
from core.stages.connectivity.method import frame_method
from core.stages.connectivity.within import segment_axes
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
    if estimator.framing.trials == "mean":
        freqs, times = frame_axes(layout.samples, layout.sfreq, layout.tmin, estimator)
        frames = len(times)
    else:
        samples, segments = layout.samples, max(trials, 1)
        if layout.continuous:
            samples, segments = max(samples * trials, round(LEAST_SECONDS * layout.sfreq)), 1
        with collecting():  # Each recording's own job warns, as it knows the segments.
            freqs, times, _ = segment_axes([(0, np.empty((0, samples)))], layout.sfreq, estimator)
        frames = len(times) * segments
    return len(freqs) if keeps_each(estimator.measure, plan.settings.store.freqs) else 1, frames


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
