"""Measure one recording's connectivity, frame by frame."""

from pathlib import Path
from typing import Any, Literal

from core.contract.choice import Choice
from core.contract.records import Measure
from core.pipeline.tasks.trials import GROUP, Trials
from core.transforms.settings import Band, Framing


def connectivity(
    folder: Path,
    trials: Trials,
    band: Band,
    connectivity: Choice[Measure],
    framing: Framing,
    freqs: Literal["each", "mean"],
) -> dict[str, Any]:
    from core.analysis.connectivity import connectivity_blocks, frame_axes
    from core.analysis.variables import connectivity_attrs, connectivity_coords
    from core.storage.arrays import write_connectivity

    measure, layout = connectivity.load(), trials.layout
    frequencies, times = frame_axes(layout.samples, layout.sfreq, layout.tmin, band, framing)
    write_connectivity(
        folder / GROUP,
        connectivity_blocks(trials.load(), layout.sfreq, band, measure, framing, freqs),
        connectivity_coords(layout.channels, frequencies, times, freqs),
        connectivity_attrs(measure, band, framing),
    )
    return {}
