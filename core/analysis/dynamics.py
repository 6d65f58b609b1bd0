"""How long states last, and how they follow one another."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core.errors import SynchrostateError


@dataclass(frozen=True)
class Dynamics:
    """The dynamics of one sequence of states. What it gives no evidence of is NaN.

    `occupancy` is each state's share of the frames. `dwell` is the mean length of its visits and
    `mean_dwell` that of all visits, in seconds. `switch_rate` is in switches a second.
    `transitions[a, b]` is the chance that b follows a, and `self_transition` is the mean of its
    diagonal. `entropy_rate` is the uncertainty of the next state given this one, in bits a frame.
    """

    occupancy: NDArray[np.float64]
    dwell: NDArray[np.float64]
    mean_dwell: float
    switch_rate: float
    transitions: NDArray[np.float64]
    self_transition: float
    entropy_rate: float


def measure_dynamics(label: ArrayLike, *, step: float, n_states: int | None = None) -> Dynamics:
    """Describe a sequence of states, numbered from 0, whose frames are `step` seconds apart.

    A negative label is a gap or a boundary: it takes no time, it ends a visit, and no transition
    crosses it. Give `n_states` if the last states may never be visited.
    """
    sequence, n_states = _checked_labels(label, n_states)
    if not 0 < step < np.inf:
        raise SynchrostateError(f"step={step} is not valid: give the seconds between two frames.")
    frames = np.bincount(sequence[sequence >= 0], minlength=n_states)
    before, after = sequence[:-1], sequence[1:]
    codes = (before * n_states + after)[(before >= 0) & (after >= 0)]
    counts = np.bincount(codes, minlength=n_states**2).reshape(n_states, n_states)
    # Every frame of a state begins a visit, unless it follows a frame of that same state.
    visits = frames - counts.diagonal()
    departures = counts.sum(axis=1)
    seen = counts > 0
    with np.errstate(invalid="ignore"):  # 0 / 0 is the NaN that stands for no evidence
        transitions = counts / departures[:, None]
        return Dynamics(
            occupancy=frames / frames.sum(),
            dwell=step * frames / visits,
            mean_dwell=float(step * frames.sum() / visits.sum()),
            switch_rate=float((counts.sum() - counts.trace()) / (step * counts.sum())),
            transitions=transitions,
            self_transition=float(np.nansum(transitions.diagonal()) / np.sum(departures > 0)),
            entropy_rate=float(counts[seen] @ np.log2(1 / transitions[seen]) / counts.sum()),
        )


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
