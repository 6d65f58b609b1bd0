"""What a study will take, known once its layout is."""

from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np

from core.errors import collecting
from core.model.recordings import Layout
from core.plan import Plan
from core.stages.connectivity.frames import segment_axes
from core.stages.connectivity.method import frame_methods
from core.stages.features.describing import frames_in
from core.stages.features.stage import check_channels
from core.stages.read.survey import changes_channels
from core.stages.states.finding import check_size
from core.transforms.applying import Values

FLOAT_BYTES = 4
LEAST_SECONDS = 120  # A shorter recording that cannot hold a window is excluded later, by itself.


def frame_axes(plan: Plan, layout: Layout, trials: int) -> Iterator[tuple[int, Values]]:
    """Yield a recording's stored frequencies and its frames' times, for each band and measure.

    Continuous EEG is counted as `trials` of the layout's length, laid end to end.
    """
    for method in frame_methods(plan):
        within = method.framing.trials == "each"
        samples, segments = layout.samples, max(trials, 1) if within else 1
        if layout.continuous:
            samples, segments = max(samples * trials, round(LEAST_SECONDS * layout.sfreq)), 1
        for estimator in method.load().by_band(plan.several_bands):
            # Within segments, each recording's own job warns, as it knows their lengths.
            with collecting() if within else nullcontext():
                blank = [(layout.tmin, np.empty((0, samples)))]
                freqs, times, _ = segment_axes(blank, layout.sfreq, estimator)
            each = estimator.kept(plan.settings.store.freqs) == "each"
            yield len(freqs) if each else 1, np.tile(times, segments)


def check_frames(plan: Plan, layout: Layout, recordings: int) -> None:
    """Refuse, before the long stages, what these epochs and channels cannot give."""
    frames = 0
    for _, times in frame_axes(plan, layout, trials=0):
        frames = len(times)
        for name, window in plan.windows.items() if not layout.continuous else ():
            frames_in(name, window, times)
    if not changes_channels(plan):
        check_channels(plan, layout)
    if plan.finder and not plan.settings.clustering.saved:
        pooled = frames * (recordings if plan.scope == "cohort" else 1)
        check_size(plan.finder.load(), pooled, len(layout.channels))


def disk_bytes(plan: Plan, layout: Layout, recordings: int, trials: int) -> tuple[int, int]:
    """Return the size of the run folder's arrays, and what the cache holds besides."""
    axes = frame_axes(plan, layout, trials // max(recordings, 1))
    channels = len(layout.channels)
    copies = 1 if plan.settings.data.path else 2  # simulated files are cached too
    return (
        FLOAT_BYTES * recordings * channels**2 * sum(freqs * len(times) for freqs, times in axes),
        FLOAT_BYTES * copies * trials * channels * layout.samples,
    )
