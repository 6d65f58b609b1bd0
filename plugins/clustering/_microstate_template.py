"""Templates that name the maps found: the user's own, or A to D drawn from the electrodes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

Maps = NDArray[np.floating]
Position = tuple[float, float, float]
# The maps' names, the places of the study's channels that they cover, and their values there.
Template = tuple[list[str], list[int], Maps]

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


def drawn_template(positions: Sequence[Position | None]) -> Template:
    """Return A to D at the channels with a position; nothing, if they do not span the head."""
    placed = [at for at, position in enumerate(positions) if position is not None]
    known = np.array([positions[at] for at in placed])
    if len(placed) < LEAST_CHANNELS or np.ptp(known, axis=0)[:2].min() < LEAST_SPAN_METRES:
        return [], placed, np.empty((0, len(placed)))
    return list(LETTERS), placed, template(known)


def in_order(maps: Maps, reference: Template) -> tuple[Maps, list[str], Maps]:
    """Put the maps that best match a template first, in its order and with its sign.

    Also returns each one's letter and its correlation with that map; "" and NaN if it has none.
    """
    known, places, theirs = reference
    if not (count := len(known)):
        return maps, [""] * len(maps), np.full(len(maps), np.nan)
    likeness = np.corrcoef(theirs, maps[:, places])[:count, count:]
    letters, matched = linear_sum_assignment(abs(likeness), maximize=True)
    r = likeness[letters, matched]
    rest = np.setdiff1d(np.arange(len(maps)), matched)
    ordered = np.vstack([maps[matched] * np.where(r < 0, -1, 1)[:, None], maps[rest]])
    names = np.where(abs(r) >= LEAST_LIKENESS, np.array(known)[letters], "")
    return ordered, names.tolist() + [""] * len(rest), np.append(abs(r), [np.nan] * len(rest))
