"""The head seen from above: where channels lie, values between them, and the strongest edges."""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from core.io.channels.positions import head_centre

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.floating]
Indices = NDArray[np.intp]

STRONGEST_SHARE = 0.04
FEWEST_PLACED = 3
OUTERMOST = 0.92
PIXELS = 64
# Keeps the spline tame where two channels nearly coincide.
SMOOTHING = 1e-4


@dataclass(frozen=True)
class Head:
    """`points` has each channel's place in the unit disc, or NaN; y grows towards the back."""

    points: Floats

    @cached_property
    def placed(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.points[:, 0])

    @cached_property
    def spline(self) -> Floats:
        """The matrix from the placed channels' values to a thin-plate spline's coefficients."""
        count = int(self.placed.sum())
        system = np.zeros((count + 3, count + 3))
        system[:count] = self._basis(self.points[self.placed])
        system[count:, :count] = system[:count, count:].T
        system[:count, :count] += SMOOTHING * np.eye(count)
        return np.linalg.pinv(system)[:, :count]

    def images(self, maps: Floats) -> Floats:
        """Interpolate (map, channel) values to (map, y, x) over the square around the disc."""
        known = np.ma.masked_invalid(maps[:, self.placed])
        values = np.where(known.mask, known.mean(axis=1, keepdims=True).filled(np.nan), known.data)
        low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
        return np.clip(values @ self._to_pixels.T, low, high).reshape(-1, PIXELS, PIXELS)

    @cached_property
    def _to_pixels(self) -> Floats:
        ticks = (2 * np.arange(PIXELS) + 1) / PIXELS - 1
        return self._basis(np.stack(np.meshgrid(ticks, ticks), -1).reshape(-1, 2)) @ self.spline

    def _basis(self, places: Floats) -> Floats:
        squared = ((places[:, None] - self.points[self.placed]) ** 2).sum(axis=2)
        radial = squared * np.log(np.maximum(squared, 1e-12))
        return np.column_stack([radial, np.ones(len(places)), places])


@dataclass(frozen=True)
class Brain(Head):
    """What a projection gives to be drawn in place of a head. `core.Nodes` explains its parts."""

    picture: Indices
    shade: Floats
    backdrop: Floats

    def images(self, maps: Floats) -> Floats:
        return np.where(self.picture >= 0, maps[:, self.picture], np.nan)


def find_brain(path: Path) -> Brain | None:
    names = [each.name for each in fields(Brain)]
    saved = np.load(path) if path.exists() else {}
    return Brain(*(saved[name] for name in names)) if {*names} <= {*saved} else None


def find_head(channels: "pd.DataFrame") -> Head | None:
    """Project positions so that distance from the middle is the angle from the top of the head."""
    positions = channels[["x", "y", "z"]].to_numpy(float)
    placed = np.isfinite(positions).all(axis=1)
    if placed.sum() < FEWEST_PLACED:
        return None
    right, front, up = (positions - head_centre(positions[placed])).T
    radius, bearing = np.arctan2(np.hypot(right, front), up), np.arctan2(-front, right)
    radius *= OUTERMOST / max(radius[placed].max(), np.pi / 2)
    return Head(radius[:, None] * np.column_stack([np.cos(bearing), np.sin(bearing)]))


def is_directed(matrix: Floats) -> bool:
    return not np.allclose(matrix, matrix.T, equal_nan=True)


def strongest_edges(matrix: Floats) -> Indices:
    """Return the ends (edge, 2) of the strongest 4 % of pairs, weakest first.

    In a directed matrix these are the pairs whose two orders differ most, with the leader first.
    """
    if is_directed(matrix):
        lead = matrix - matrix.T
        ends = strongest_edges(np.abs(lead))
        return np.where(lead[tuple(ends.T)][:, None] > 0, ends, ends[:, ::-1])
    flat = np.flatnonzero(~np.tri(len(matrix), dtype=bool) & np.isfinite(matrix))
    weights = matrix.ravel()[flat]
    count = min(max(round(STRONGEST_SHARE * len(flat)), 1), len(flat))
    top = np.argpartition(weights, -count)[-count:] if count else flat
    return np.column_stack(np.divmod(flat[top[np.argsort(weights[top])]], len(matrix)))
