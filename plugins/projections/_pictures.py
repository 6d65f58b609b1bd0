"""The cortex as pictures, made without a display: each pixel gets a vertex and a brightness."""

from functools import cache
from typing import Any

import numpy as np

from ._cortex import SIDES, VERTICES, Indices, Points, surface

# The directions that point right and down in each view.
VIEWS = {
    "left": ((0, -1, 0), (0, 0, -1)),
    "above": ((1, 0, 0), (0, -1, 0)),
    "right": ((0, 1, 0), (0, 0, -1)),
    "front": ((-1, 0, 0), (0, 0, -1)),
}
MIDDLE, REACH = np.array([0, -0.018, 0.015]), 0.09  # of the brain, in metres
PIXELS, STEPS = 200, 7


def flat(points: Points, view: str) -> Points:
    """Return where points appear in a view of the brain, from -1 to 1, with y downwards."""
    return (points - MIDDLE) @ np.transpose(VIEWS[view]) / REACH


@cache
def glass(view: str) -> Points:
    """Return the brightness of the folded cortex, with NaN around it."""
    (left, faces), (right, others) = (surface("white", side) for side in SIDES)
    points = (np.vstack([left, right]) - MIDDLE) / REACH
    return _render(points, np.vstack([faces, others + VERTICES]), view)[1]


def pictures(parcels: Indices, middles: Points) -> dict[str, Any]:
    """Return what the report draws in place of a head. See `core.Nodes`."""
    vertex, shade = _four_sides()
    picture = np.where(vertex >= 0, parcels.ravel()[vertex], -1)
    border = (picture != np.roll(picture, 1, 0)) | (picture != np.roll(picture, 1, 1))
    return {
        "points": flat(middles, "above"),
        "backdrop": glass("above").astype(np.float16),
        "picture": picture.astype(np.int16),
        "shade": (shade * (1 - 0.35 * border)).astype(np.float16),
    }


@cache
def _four_sides() -> tuple[Indices, Points]:
    """Return the inflated left and right side from without, above the same from within."""
    views = []
    for side, view in (("lh", "left"), ("rh", "right"), ("lh", "right"), ("rh", "left")):
        points, faces = surface("infl", side)
        points = points - (points.max(axis=0) + points.min(axis=0)) / 2
        vertex, shade = _render(0.97 * points / np.abs(points).max(), faces, view)
        vertex[vertex >= 0] += VERTICES * (side == "rh")
        views.append(np.array([vertex, shade])[:, PIXELS // 10 : -PIXELS // 10])
    vertex, shade = np.block([views[:2], views[2:]])
    return vertex.astype(np.intp), shade


def _render(points: Points, faces: Indices, view: str) -> tuple[Indices, Points]:
    """Scatter points over each triangle, and keep the nearest in each pixel."""
    right, down = VIEWS[view]
    seen = points @ np.transpose([right, down, np.cross(right, down)])
    corners = seen[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    smooth = np.zeros_like(seen)
    np.add.at(smooth, faces, normals[:, None])
    light = np.abs(smooth[:, 2]) / np.linalg.norm(smooth, axis=1)
    faces = faces[normals[:, 2] < 0]
    steps = [(a, b, STEPS - a - b) for a in range(STEPS + 1) for b in range(STEPS + 1 - a)]
    weights = np.array(steps) / STEPS
    x, y, depth, bright = (weights @ np.column_stack([seen, light])[faces]).reshape(-1, 4).T
    order = np.argsort(-depth)
    pixel = tuple(((at[order] + 1) * PIXELS / 2).astype(int).clip(0, PIXELS - 1) for at in (y, x))
    vertex, shade = np.full((PIXELS, PIXELS), -1), np.full((PIXELS, PIXELS), np.nan)
    vertex[pixel], shade[pixel] = faces[:, weights.argmax(axis=1)].ravel()[order], bright[order]
    return vertex, shade
