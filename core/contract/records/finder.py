"""State finders, the signals that some of them read, and what they return."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core.contract.records.plugin import Plugin


@dataclass(frozen=True)
class Signals:
    """Preprocessed EEG, for a state finder that reads signals.

    Attributes
    ----------
    recordings : sequence of sequences of ndarray
        Each recording's unbroken segments, in volts (channel, sample). They are trials, or clean
        stretches of any length. They are read-only, and are read from disk as they are used.
    subjects : sequence of str
        Whose each recording is.
    sfreq : float
        Samples a second.
    band : tuple of float
        The band's edges in Hz. The segments have not been filtered to it.
    channels : sequence of str
        The channels' names.
    positions : mapping
        Metres in MNE's head frame, for each channel that has a known position.
    """

    recordings: Sequence[Sequence[NDArray[np.float32]]]
    subjects: Sequence[str]
    sfreq: float
    band: tuple[float, float]
    channels: Sequence[str]
    positions: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)

    @property
    def segments(self) -> list[NDArray[np.float32]]:
        """The segments of all recordings, in turn."""
        return [segment for recording in self.recordings for segment in recording]

    def by_subject(self) -> "list[Signals]":
        """Split the recordings by subject, so that each subject can be given equal weight.

        Returns
        -------
        list of Signals
            One for each subject, in the order of their first recordings.
        """
        places: dict[str, list[int]] = {}
        for place, subject in enumerate(self.subjects):
            places.setdefault(subject, []).append(place)
        return [
            replace(self, recordings=[self.recordings[n] for n in own], subjects=[name] * len(own))
            for name, own in places.items()
        ]

    def lengths(self, rate: float | None = None) -> list[int]:
        """Return each segment's number of frames.

        Parameters
        ----------
        rate : float, optional
            Frames a second. By default, the sampling rate.

        Returns
        -------
        list of int
            The lengths that SciPy's `resample_poly` gives at that rate.
        """
        ratio = (rate or self.sfreq) / self.sfreq
        return [math.ceil(segment.shape[1] * ratio - 1e-6) for segment in self.segments]


@dataclass(frozen=True)
class States:
    """What a state finder returns, and what its `predict` returns.

    Parameters
    ----------
    label : ndarray of int
        Each frame's state, from 0. `predict` may give -1 for a frame that it cannot label. A
        finder that reads signals returns only its model, and no labels.
    cost : mapping of int to float
        The cost of each k that was tried.
    per_frame : mapping of str to ndarray
        Arrays of shape (frame,), or (frame, state) such as `posterior`. They are stored over time.
    attrs : mapping
        Plain JSON.
    model : mapping of str to ndarray
        All that `predict` needs, as arrays of numbers. Settings go here too, as scalars.
    n_states : int, optional
        The number of states in the model. It is needed where there are no labels.
    per_state : mapping of str to (dimensions, values)
        Further variables and their coordinates, as `xarray.Dataset` takes them. `map` is over
        (state, channel). Those of the finder go to every recording, and those of `predict` to one.
    rate : float, optional
        Frames a second, from a `predict` that labels signals at another rate than their own. A
        segment's first frame is at its first sample, and `Signals.lengths` gives their number.
    """

    label: NDArray[np.integer] = field(default_factory=lambda: np.empty(0, np.int32))
    _: KW_ONLY
    cost: Mapping[int, float] = field(default_factory=dict)
    per_frame: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)
    model: Mapping[str, ArrayLike] = field(default_factory=dict)
    n_states: int | None = None
    per_state: Mapping[str, tuple[tuple[str, ...], ArrayLike]] = field(default_factory=dict)
    rate: float | None = None


@dataclass(frozen=True)
class StateFinder(Plugin):
    """A way to sort frames, or the samples of signals, into states.

    Parameters
    ----------
    name : str
        What users put in `clustering=`.
    find : callable
        Maps (frame, pair) upper triangles, or `Signals`, to `States`. If it has arguments of these
        names, it is also given `seed`, and with frames `starts`: True for each frame that does not
        follow the one before it in time.
    predict : callable, optional
        Maps the model and one recording's frames or `Signals` to `States`, and is given `starts`
        if it asks. Saved states, classifier folds and split halves use it. Without it, a new frame
        joins the nearest centroid. A finder that reads signals must have one.
    reads : {"frames", "signals"}
        What `find` and `predict` are given. With signals, `find` takes a sample of bounded size
        and equal weight from each subject, and numbers its states itself.
    scope : {"recording", "group", "cohort"}
        The default of `clustering.scope`.
    ordered : bool
        Whether to keep its numbering. If not, states are renumbered by falling occupancy.
    center : bool
        Whether `clustering.center` is on by default where the cohort shares states.
    provides : tuple of str
        The keys of `States.per_frame`.
    max_frames : int, optional
        It sees a sample of at most this many frames, and its states are then fitted to all.
    check_size : callable, optional
        Called with (frames, pairs, **parameters) before any work, to refuse what would not fit
        in memory.
    timescale : float
        About how many seconds the states of a finder that reads signals last. The tests of
        whether there are states use windows of this length.
    state_word : str
        What the report calls one of its states.
    plane : mapping of str to str
        Two keys of `per_frame` that place each frame on a plane, with their axes' labels. The
        report's page then draws each recording's path.
    scalp_only : bool
        Whether it needs maps of voltage over the scalp, and so is refused with `sources`.
    maps : mapping of str to (str, str)
        For each `map_unit` that its `States.attrs` may give: the label of the maps' colour bar,
        and what a caption calls a map.

    Examples
    --------
    >>> def by_strength(frames):
    ...     model = {"median": np.median(frames.mean(axis=1))}
    ...     return States(above(model, frames).label, model=model)
    >>> def above(model, frames):
    ...     return States((frames.mean(axis=1) > model["median"]).astype(int))
    >>> finder = StateFinder("by_strength", by_strength, predict=above)
    """

    noun = "state finder"
    hook = "synchrostate_state_finders"

    find: Callable[..., States]
    _: KW_ONLY
    predict: Callable[..., States] | None = None
    reads: Literal["frames", "signals"] = "frames"
    scope: Literal["recording", "group", "cohort"] = "recording"
    ordered: bool = False
    center: bool = False
    provides: tuple[str, ...] = ()
    max_frames: int | None = None
    check_size: Callable[..., None] | None = None
    timescale: float = 0.1
    state_word: str = "state"
    plane: Mapping[str, str] = field(default_factory=dict)
    scalp_only: bool = False
    maps: Mapping[str, tuple[str, str]] = field(default_factory=dict)
