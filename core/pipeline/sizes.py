"""What a study will take, known once its layout is."""

from core.analysis.connectivity import frame_axes
from core.analysis.states import check_size
from core.config.plan import Plan
from core.data.records import Layout

FLOAT_BYTES = 4


def frame_shape(plan: Plan, layout: Layout) -> tuple[int, int]:
    """Return how many frequencies and frames a recording will have; raise if the band won't do."""
    if not plan.measure:
        return 0, 0
    settings = plan.settings
    framing = settings.connectivity.framing
    freqs, times = frame_axes(layout.samples, layout.sfreq, layout.tmin, settings.band, framing)
    return (len(freqs) if settings.store.freqs == "each" else 1), len(times)


def check_frames(plan: Plan, layout: Layout, recordings: int) -> None:
    """Refuse, before the long stages, a band that the epochs cannot hold or too many frames."""
    _, frames = frame_shape(plan, layout)
    if plan.finder and not plan.settings.clustering.saved:
        pooled = frames * (recordings if plan.scope == "cohort" else 1)
        check_size(plan.finder.load(), pooled, len(layout.channels))


def disk_bytes(plan: Plan, layout: Layout, recordings: int, trials: int) -> tuple[int, int]:
    """Return the size of the run folder's arrays, and what the cache holds besides."""
    freqs, frames = frame_shape(plan, layout)
    channels = len(layout.channels)
    copies = 1 if plan.settings.data.path else 2  # simulated files are cached too
    return (
        FLOAT_BYTES * recordings * channels**2 * freqs * frames,
        FLOAT_BYTES * copies * trials * channels * layout.samples,
    )
