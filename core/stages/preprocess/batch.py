"""One file's signals on their way through preprocessing, and what they are brought to."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from core.contract.binding import Bound
from core.contract.records.step import Step
from core.io.settings import PreprocessSettings
from core.io.signals.defects import Signals
from core.model.recordings import Layout, Position
from core.model.segments import Span

BLOCK_VALUES = 2_000_000


@dataclass(frozen=True)
class Recipe:
    """All that decides what is done to a file."""

    layout: Layout
    settings: PreprocessSettings
    steps: tuple[Bound[Step], ...] = ()
    seed: int = 0

    @property
    def early_steps(self) -> tuple[Bound[Step], ...]:
        """The steps before the first that must follow rejection."""
        late = (at for at, step in enumerate(self.steps) if step.plugin.after_rejection)
        return self.steps[: next(late, len(self.steps))]

    @property
    def late_steps(self) -> tuple[Bound[Step], ...]:
        return self.steps[len(self.early_steps) :]

    @property
    def reject_volts(self) -> float:
        limit = self.settings.reject_uv
        return np.inf if limit is None or self.layout.derivation == "laplacian" else limit / 1e6


@dataclass
class Batch:
    """`signals` are (row, channel, sample), of which only the `spans` are still in use.

    Each trial has a row. Continuous EEG has one, in which every sample keeps its place in time.
    `channels` gives the index of each channel that is still good.
    """

    file: str
    signals: Signals
    spans: list[Span]
    channels: dict[str, int]
    positions: dict[str, Position]
    flat_reference: str | None = None
    kind: str = "eeg"  # MNE's name for the channels' type
    interpolated: list[str] = field(default_factory=list)
    numbers: dict[str, float] = field(default_factory=dict)
    maps: dict[str, dict[str, float]] = field(default_factory=dict)
    spectra: dict[str, NDArray[np.float64]] = field(default_factory=dict)

    def view(self, span: Span) -> Signals:
        return self.signals[span.row, :, span.first : span.first + span.samples]

    def mix(self, matrix: NDArray[np.floating], names: list[str]) -> None:
        """Replace the good channels by `matrix` times them, in place if there is room."""
        old, picks = self.signals, list(self.channels.values())
        new = old[:, : len(names)]
        if len(names) > old.shape[1]:
            new = np.zeros((len(old), len(names), old.shape[2]), np.float32)
        weights, step = matrix.astype(np.float32), BLOCK_VALUES // len(picks)
        for row, first, samples, _ in self.spans:
            for at in range(first, first + samples, step):
                part = slice(at, min(at + step, first + samples))
                new[row, :, part] = weights @ old[row, picks, part]
        self.signals, self.channels = new, {name: at for at, name in enumerate(names)}
