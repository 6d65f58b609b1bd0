"""The usual maps A to D, drawn from electrode positions, to put found maps in order."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

Maps = NDArray[np.floating]
Position = tuple[float, float, float]

LETTERS = "ABCD"
# Where each map is positive, as (right, front, up): A runs from left posterior to right frontal,
# B from right posterior to left frontal and C from back to front, and D peaks fronto-centrally.
POLES = np.array([[0.75, 0.6, 0.3], [-0.75, 0.6, 0.3], [0, 1, 0], [0, 0.6, 1]])
# A map that resembles its letter's less than this gets no letter.
LEAST_LIKENESS = 0.6
LEAST_CHANNELS = 8
LEAST_SPAN_METRES = 0.1


def template(positions: Maps) -> Maps:
    """Return the four unit maps, for (channel, 3) positions with x to the right and y ahead."""
    maps = POLES @ (positions - positions.mean(axis=0)).T
    return maps / np.maximum(np.linalg.norm(maps, axis=1, keepdims=True), np.finfo(float).tiny)


def in_order(maps: Maps, positions: Sequence[Position | None]) -> tuple[Maps, list[str]]:
    """Put the maps that best match A to D first, in that order and with the template's sign.

    Also returns each one's letter, or "" if it has none. Channels with no position have no say,
    and a cap that does not span the head leaves the maps as they are.
    """
    placed = [at for at, position in enumerate(positions) if position is not None]
    known = np.array([positions[at] for at in placed])
    if len(placed) < LEAST_CHANNELS or np.ptp(known, axis=0)[:2].min() < LEAST_SPAN_METRES:
        return maps, [""] * len(maps)
    likeness = np.corrcoef(template(known), maps[:, placed])[: len(POLES), len(POLES) :]
    letters, matched = linear_sum_assignment(abs(likeness), maximize=True)
    r = likeness[letters, matched]
    rest = np.setdiff1d(np.arange(len(maps)), matched)
    ordered = np.vstack([maps[matched] * np.where(r < 0, -1, 1)[:, None], maps[rest]])
    names = np.where(abs(r) >= LEAST_LIKENESS, np.array(list(LETTERS))[letters], "")
    return ordered, names.tolist() + [""] * len(rest)
