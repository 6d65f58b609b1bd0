"""How long states last, and how they follow one another."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core.errors import SynchrostateError
from core.model.states import Labels


@dataclass(frozen=True)
class Dynamics:
    """The dynamics of one sequence of states. What it gives no evidence of is NaN.

    Attributes
    ----------
    occupancy : ndarray
        Each state's share of the frames.
    dwell : ndarray
        The mean length of each state's visits, in seconds.
    mean_dwell : float
        The mean length of all visits, in seconds.
    switch_rate : float
        Switches a second.
    transitions : ndarray
        Entry (a, b) is the chance that a frame of b follows one of a.
    self_transition : float
        The mean of that matrix's diagonal.
    entropy_rate : float
        The uncertainty of the next state given this one, in bits a frame.
    interval : ndarray
        The mean seconds from the end of a state's visit to the start of its next.
    visit_rate : ndarray
        Each state's visits a second.
    transition_excess : ndarray
        Entry (a, b) is the share of all switches that go from a to b, less the share that the
        numbers of visits alone predict.
    """

    occupancy: NDArray[np.float64]
    dwell: NDArray[np.float64]
    mean_dwell: float
    switch_rate: float
    transitions: NDArray[np.float64]
    self_transition: float
    entropy_rate: float
    interval: NDArray[np.float64]
    visit_rate: NDArray[np.float64]
    transition_excess: NDArray[np.float64]

    @property
    def overall(self) -> dict[str, float]:
        """The numbers that do not depend on how the states are numbered."""
        visited = self.occupancy[self.occupancy > 0]
        return {
            "self_transition": self.self_transition,
            "mean_dwell": self.mean_dwell,
            "switch_rate": self.switch_rate,
            "entropy_rate": self.entropy_rate,
            "occupancy_max": float(max(visited, default=np.nan)),
            "occupancy_min": float(min(visited, default=np.nan)),
        }


def measure_dynamics(
    label: ArrayLike,
    *,
    step: float,
    n_states: int | None = None,
    segment: ArrayLike | None = None,
) -> Dynamics:
    """Describe a sequence of states.

    Parameters
    ----------
    label : array of int
        Each frame's state, from 0. A negative label is a gap: it takes no time, it ends a visit,
        and no transition or interval crosses it.
    step : float
        The seconds between frames. A single frame has none; with NaN, all times are NaN.
    n_states : int, optional
        Give it if the last states may never be visited.
    segment : array of int, optional
        Each frame's trial or stretch. There is a gap wherever it changes.

    Returns
    -------
    Dynamics
        Occupancy, dwell, intervals, visits a second and transitions.

    Examples
    --------
    >>> measure_dynamics([0, 0, 0, 1, 1, 0, 2, 2], step=0.5).mean_dwell
    1.0
    """
    sequence, n_states = _checked_labels(label, n_states)
    if step <= 0 or np.isinf(step):
        raise SynchrostateError(f"step={step} is not valid: give the seconds between two frames.")
    if segment is not None:
        if np.shape(segment) != sequence.shape:
            raise SynchrostateError("segment must give one number for each label.")
        sequence = np.insert(sequence, np.flatnonzero(np.diff(segment)) + 1, -1)
    frames = np.bincount(sequence[sequence >= 0], minlength=n_states)
    before, after = sequence[:-1], sequence[1:]
    codes = (before * n_states + after)[(before >= 0) & (after >= 0)]
    counts = np.bincount(codes, minlength=n_states**2).reshape(n_states, n_states)
    # Every frame of a state begins a visit, unless it follows a frame of that same state.
    visits = frames - counts.diagonal()
    departures = counts.sum(axis=1)
    seen = counts > 0
    with np.errstate(invalid="ignore", divide="ignore"):  # 0 / 0 is the NaN of no evidence
        transitions = counts / departures[:, None]
        return Dynamics(
            occupancy=frames / frames.sum(),
            dwell=step * frames / visits,
            mean_dwell=float(step * frames.sum() / visits.sum()),
            switch_rate=float((counts.sum() - counts.trace()) / (step * counts.sum())),
            transitions=transitions,
            self_transition=float(np.nansum(transitions.diagonal()) / np.sum(departures > 0)),
            entropy_rate=float(counts[seen] @ np.log2(1 / transitions[seen]) / counts.sum()),
            interval=step * _intervals(sequence, n_states),
            visit_rate=visits / (step * frames.sum()),
            transition_excess=_excess(counts, visits),
        )


def dynamics_of(states: Any) -> Dynamics:
    """Describe the sequence in a recording's stored states.

    Parameters
    ----------
    states : Dataset
        As `Recording.states` or `Run.states` gives it.

    Returns
    -------
    Dynamics
        As from `core.measure_dynamics`. No visit crosses a gap or the end of a trial.
    """
    labels, k = Labels.of(states), len(states["state"])
    return measure_dynamics(labels.label, step=labels.step, n_states=k, segment=labels.segment)


def _intervals(sequence: NDArray[np.int64], n_states: int) -> NDArray[np.float64]:
    """Return the mean number of frames between two visits of each state."""
    stretch = np.cumsum(sequence < 0)
    means = np.empty(n_states)
    for state in range(n_states):
        own = np.flatnonzero(sequence == state)
        away = (np.diff(own) - 1)[np.diff(stretch[own]) == 0]
        means[state] = away.sum() / np.float64(np.count_nonzero(away))
    return means


def _excess(counts: NDArray[np.intp], visits: NDArray[np.intp]) -> NDArray[np.float64]:
    """By chance, a state is left for each other in proportion to that one's visits."""
    switches = counts - np.diag(counts.diagonal())
    others = np.maximum(visits.sum() - visits, 1)
    expected = (switches.sum(axis=1) / others)[:, None] * visits
    np.fill_diagonal(expected, 0)
    return (switches - expected) / switches.sum()


def _checked_labels(label: ArrayLike, n_states: int | None) -> tuple[NDArray[np.int64], int]:
    given = np.asarray(label)
    if given.ndim != 1 or given.size == 0 or given.dtype.kind not in "iu":
        raise SynchrostateError(
            f"Labels must be one integer a frame, not {given.dtype} of shape {given.shape}. "
            "Number the states from 0, and mark gaps with -1."
        )
    needed = max(int(given.max()) + 1, 0)
    if n_states is not None and n_states < needed:
        raise SynchrostateError(
            f"The labels reach {needed - 1}, but n_states={n_states}. Number the states from 0."
        )
    return given.astype(np.int64), needed if n_states is None else n_states
