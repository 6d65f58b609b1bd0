"""One file's signals and all that is known of them, and how they are kept once parsed."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pydantic
from numpy.typing import NDArray

from core.io.events.marks import Marks
from core.io.signals.defects import Signals, find_gaps
from core.model.recordings import Derivation, Position


@dataclass(frozen=True)
class Loaded:
    """`signals` are (segment, channel, sample): the epochs, or one segment if not `epoched`.

    Among `channels`, `flat_reference` is the recording reference, which is all zeros until the
    signals are re-referenced, and `reference_only` serve only as the new reference.
    """

    name: str
    sfreq: float
    signals: Signals
    epoched: bool
    tmin: float
    marks: Marks
    channels: list[str]
    bad_channels: list[str]
    left_out: list[str]
    positions: dict[str, Position]
    derivation: Derivation = "referential"
    flat_reference: str | None = None
    reference_only: list[str] = field(default_factory=list)

    @property
    def good(self) -> dict[str, int]:
        """The index of each channel that is not bad."""
        return {name: at for at, name in enumerate(self.channels) if name not in self.bad_channels}

    def gaps(self, picks: Iterable[int]) -> NDArray[np.bool_]:
        """Mark the (segment, sample) where any of `picks` is flat or not a number."""
        varying = (at for at in picks if self.channels[at] != self.flat_reference)
        return find_gaps(self.signals, self.sfreq, varying)

    def keep(self, stem: Path) -> None:
        """Save this, so that the file need not be parsed again."""
        np.save(stem.with_suffix(".npy"), self.signals)
        described = _description()(**{name: getattr(self, name) for name in _described()})
        stem.with_suffix(".json").write_text(described.model_dump_json(), encoding="utf-8")

    @classmethod
    def kept(cls, stem: Path) -> "Loaded | None":
        """Return what was saved, if it is there."""
        try:
            described = _description().model_validate_json(stem.with_suffix(".json").read_bytes())
            return cls(signals=np.load(stem.with_suffix(".npy")), **dict(described))
        except (OSError, ValueError, EOFError):
            return None


def _described() -> dict[str, Any]:
    return {each.name: (each.type, ...) for each in fields(Loaded) if each.name != "signals"}


@cache
def _description() -> type[pydantic.BaseModel]:
    return pydantic.create_model("Description", **_described())
