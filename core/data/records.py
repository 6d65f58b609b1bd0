"""What passes between the steps of loading a study.

`discover_study` finds the sources, `inspect_source` looks into each, `plan_layout` settles what
they must share, and `prepare_source` turns each into trials. The two steps that read signals
run on workers, one source at a time, and their results are cached.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Position = tuple[float, float, float]


@dataclass(frozen=True)
class Source:
    """One subject's files for one condition, or for all if `condition` is None.

    `paths` are opened, in order. `companions` are all other files whose content matters: data
    and marker files beside a header, BIDS sidecars, a montage or channel list named in `data`.
    """

    subject: str
    condition: str | None
    paths: tuple[Path, ...]
    companions: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Study:
    """Who was recorded. `groups` and each column of `scores` are keyed by subject."""

    sources: tuple[Source, ...]
    groups: dict[str, str] = field(default_factory=dict)
    scores: dict[str, dict[str, float]] = field(default_factory=dict)
    positive: str | None = None
    participants: Path | None = None


@dataclass(frozen=True)
class Inspection:
    """What one source holds. Channel names are canonical, and `trials` is before rejection.

    `channels` includes `bad_channels`. Trials are `locked` if they are cut around events, and
    `mains` lists the frequencies of strong mains noise.
    """

    sfreq: float
    channels: list[str]
    bad_channels: list[str]
    left_out: list[str]
    positions: dict[str, Position]
    trials: dict[str, int]
    tmin: float
    duration: float
    locked: bool = True
    mains: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Layout:
    """What every recording is brought to. Positions are in metres, in MNE's head frame."""

    sfreq: float
    channels: list[str]
    positions: dict[str, Position]
    lobes: dict[str, str]
    tmin: float
    samples: int
    locked: bool = True


@dataclass(frozen=True)
class Prepared:
    """One recording in volts (trial, channel, sample), or the reason why it is excluded."""

    condition: str
    signals: NDArray[np.float32]
    n_rejected: int
    reason: str = ""
