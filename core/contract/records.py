"""The records that plugins register, and the values that pass between them and core.

A plugin's parameters are the keyword-only arguments of its function. Their annotations check
what users type, and their defaults apply where no YAML gives one.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr

Coefficients: TypeAlias = NDArray[np.complexfloating]
Matrix: TypeAlias = NDArray[np.floating]


@dataclass(frozen=True)
class Measure:
    """A connectivity measure, usable as `connectivity` and as `network`.

    `compute` maps (observation, channel) coefficients of one frequency to (channel, channel).
    With `batched`, it maps (frame, freq, trial, sample, channel) to (frame, channel, channel),
    the mean over `freq`. `transform` and `window` are the defaults of those config keys.
    """

    name: str
    compute: Callable[..., Matrix]
    _: KW_ONLY
    bounds: tuple[float, float] = (-np.inf, np.inf)
    batched: bool = False
    transform: Literal["morlet", "fourier"] = "morlet"
    window: Literal["instant", "sliding", "epoch"] = "instant"
    min_trials: int = 2
    unit: str = ""
    citation: str = ""


@dataclass(frozen=True)
class States:
    """What a state finder returns.

    `label` gives each frame's state. `cost` maps each k that was tried to its cost. Each array
    in `per_frame` has one value a frame and is stored over `time`; `attrs` must be plain JSON.
    """

    label: NDArray[np.integer]
    _: KW_ONLY
    cost: Mapping[int, float] = field(default_factory=dict)
    per_frame: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class StateFinder:
    """A way to sort frames into states.

    `find` maps (frame, pair) upper triangles to `States`. If it has arguments of these names,
    it is also given `seed`, and `starts`: True for each frame that does not follow the one
    before it in time. States are renumbered by falling occupancy unless `ordered`.

    `provides` names the keys of `States.per_frame`. With `max_frames`, it sees a random sample
    of at most that many frames, and the others join the nearest centroid. `check_size` is called
    with (frames, pairs, **parameters) before any work, to refuse what would not fit in memory.
    """

    name: str
    find: Callable[..., States]
    _: KW_ONLY
    scope: Literal["recording", "group", "cohort"] = "recording"
    ordered: bool = False
    provides: tuple[str, ...] = ()
    max_frames: int | None = None
    check_size: Callable[..., None] | None = None
    citation: str = ""


class Recording(Protocol):
    """One subject in one condition, as a features plugin sees it. Arrays load on first use."""

    @property
    def band(self) -> tuple[float, float]:
        """The band's edges in Hz."""

    @property
    def epochs(self) -> "xr.DataArray":
        """Preprocessed volts (trial, channel, time), with the attribute `sfreq`."""

    @property
    def connectivity(self) -> "xr.DataArray":
        """As in connectivity.zarr: (channel_a, channel_b, freq, time)."""

    @property
    def states(self) -> "xr.Dataset":
        """As in states.zarr."""

    @property
    def lobes(self) -> Mapping[str, str]:
        """The lobe of each channel that has a known one."""

    def channel_named(self, spelling: str) -> str:
        """Return the study's name for a channel, however it is spelt, or raise."""


@dataclass(frozen=True)
class Features:
    """A family of numbers that describe one recording.

    `compute` maps a `Recording` to {name: number}, with NaN where a number is undefined, and is
    given `seed` if it asks. `needs` lists what it reads: "epochs", "connectivity", "states",
    "network", or a name that the state finder provides. `subsets` maps the published protocol's
    cases to patterns of feature names. With `table`, the numbers also go to tables/<table>.csv.
    """

    name: str
    compute: Callable[..., Mapping[str, float]]
    _: KW_ONLY
    needs: tuple[str, ...] = ("states",)
    subsets: Mapping[str, str] = field(default_factory=dict)
    table: str | None = None
    citation: str = ""


@dataclass(frozen=True)
class Classifier:
    """A classifier.

    `build` returns a new scikit-learn estimator, and is given `seed` if it asks. With `batched`,
    it instead solves many small problems at once: it maps `train` (problem, subject, feature),
    `labels` (problem, subject) in 0..classes-1, `test` (problem, subject, feature) and `classes`
    to scores (problem, subject, class), of which the highest wins.

    `tuned` maps parameters to the values that the inner folds choose from. In a config such a
    parameter holds a list or one value; `build` always gets one value. If features matter only
    through their dot products, `rotation_invariant` lets core narrow a wide table first.
    """

    name: str
    build: Callable[..., Any]
    _: KW_ONLY
    batched: bool = False
    rotation_invariant: bool = False
    tuned: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    citation: str = ""


@dataclass(frozen=True)
class Figure:
    """A picture for the report. `draw` maps a `Run` to a matplotlib figure, or to None."""

    name: str
    draw: Callable[..., Any]
    _: KW_ONLY
    title: str = ""
    caption: str = ""
    citation: str = ""


Plugin: TypeAlias = Measure | StateFinder | Features | Classifier | Figure
