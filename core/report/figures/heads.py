"""Heads, matrices and their colour bars, drawn on a sheet's board."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from core.report.figures.sheet import SMALL
from core.report.head import Floats, Head, Indices, is_directed, strongest_edges
from core.report.palette import INK, MUTED, SCALE, STATES, legible_on, nth
from core.report.wording import number

Point = tuple[float, float]
Limits = tuple[float, float]

COLOURS = ListedColormap(SCALE)
FROM_ABOVE = "Heads are seen from above, nose up."
ARROWS = "An arrow points from the channel that leads to the one that lags."
BARB = 0.11  # of the head's radius


def _outline() -> list[Floats]:
    turn, half = np.linspace(0, 2 * np.pi, 73), np.linspace(-np.pi / 2, np.pi / 2, 13)
    ear = np.column_stack([0.985 + 0.09 * np.cos(half), 0.18 * np.sin(half)])
    nose = np.array([(-0.15, -0.989), (0, -1.14), (0.15, -0.989)])
    return [np.column_stack([np.cos(turn), np.sin(turn)]), nose, ear, ear * (-1, 1)]


OUTLINE = _outline()


def draw_outlines(
    board: Axes, head: Head, centres: Sequence[Point], radius: float, colour: str = MUTED
) -> None:
    lines = [centre + radius * line for centre in centres for line in OUTLINE]
    board.add_collection(LineCollection(lines, colors=colour, linewidths=0.7), autolim=False)
    channels = (np.array(centres)[:, None] + radius * head.points[head.placed]).reshape(-1, 2)
    size = radius * (3.6 if len(head.points) <= 40 else 2.6)
    board.plot(*channels.T, "o", color=colour, ms=size, mew=0, alpha=0.7, zorder=4)


def draw_maps(
    board: Axes, head: Head, maps: Floats, centres: Sequence[Point], radius: float
) -> Limits:
    """Draw (map, channel) values on one colour scale, and return its limits."""
    limits = limits_of(maps[:, head.placed])
    for image, (x, y) in zip(head.images(maps), centres, strict=True):
        shown = _show(board, image, (x, y), radius, limits, "bilinear")
        shown.set_clip_path(Circle((x, y), radius, transform=board.transData))
    draw_outlines(board, head, centres, radius, INK)
    return limits


def draw_matrices(board: Axes, matrices: Floats, centres: Sequence[Point], half: float) -> Limits:
    """Draw matrices without their diagonals on one colour scale, and return its limits."""
    blanked = np.where(np.eye(matrices.shape[1], dtype=bool), np.nan, matrices)
    limits = limits_of(blanked)
    for matrix, centre in zip(blanked, centres, strict=True):
        _show(board, matrix, centre, half, limits, "nearest")
    return limits


def draw_network(
    board: Axes, head: Head, matrix: Floats, centre: Point, radius: float, colour: str
) -> None:
    """Draw the strongest edges, the stronger ones darker and thicker; as arrows if directed."""
    ends = strongest_edges(matrix)
    rank = np.arange(1, len(ends) + 1) / max(len(ends), 1)
    colours = to_rgba_array([colour]).repeat(len(ends), axis=0)
    colours[:, 3] = 0.35 + 0.6 * rank
    widths = (0.5 + rank) * np.clip(7 / np.sqrt(len(ends) + 1), 0.45, 1.2)
    draw = draw_arrows if is_directed(matrix) else draw_edges
    draw(board, head, ends, centre, radius, colors=colours, linewidths=widths)


def draw_edges(
    board: Axes, head: Head, ends: Indices, centre: Point, radius: float, **style: Any
) -> None:
    lines = LineCollection(list(centre + radius * head.points[ends]), capstyle="round", **style)
    board.add_collection(lines, autolim=False)


def draw_arrows(
    board: Axes, head: Head, ends: Indices, centre: Point, radius: float, **style: Any
) -> None:
    """Draw edges that point from their first channel to their second."""
    tails, tips = (centre + radius * head.points[ends]).swapaxes(0, 1)
    shafts = tips - tails
    lengths = np.linalg.norm(shafts, axis=1, keepdims=True)
    back = shafts * np.minimum(BARB * radius / np.maximum(lengths, 1e-9), 0.5)
    tips = tips - 0.25 * back  # Short of the channel's dot.
    aside = 0.4 * back[:, ::-1] * (1, -1)
    paths = np.stack([tails, tips, tips - back + aside, tips, tips - back - aside], axis=1)
    lines = LineCollection(list(paths), capstyle="round", joinstyle="round", **style)
    board.add_collection(lines, autolim=False)


def draw_colour_bar(board: Axes, top: Point, height: float, limits: Limits, label: str) -> None:
    (x, y), (low, high) = top, limits
    steps = np.linspace(y + height, y, len(SCALE) + 1)
    cells = [[(x, a), (x + 0.09, a), (x + 0.09, b), (x, b)] for a, b in pairwise(steps)]
    bar = PolyCollection(cells, facecolors=SCALE, edgecolors=SCALE, linewidths=0.3)
    board.add_collection(bar, autolim=False)
    ticks = [tick for tick in MaxNLocator(4).tick_values(low, high) if low <= tick <= high]
    for tick in ticks:
        at = y + height * (high - tick) / (high - low)
        board.text(x + 0.13, at, number(round(tick, 12)), size=SMALL, va="center")
    board.text(x + 0.55, y + height / 2, label, size=SMALL, rotation=90, ha="center", va="center")


def draw_badges(board: Axes, states: Sequence[int], places: Sequence[Point], size: float) -> None:
    """Draw each state's number on a disc of its colour, `size` points across."""
    colours = [nth(STATES, state) for state in states]
    across, down = np.transpose(places)
    board.scatter(across, down, s=size**2, c=colours, linewidths=0, zorder=5)
    for state, (x, y), colour in zip(states, places, colours, strict=True):
        style = {"size": min(0.62 * size, 9), "weight": "bold", "color": legible_on(colour)}
        board.text(x, y + 0.006, str(state), style, ha="center", va="center", zorder=6)


def limits_of(values: Floats) -> Limits:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    return (low, high) if high - low > 1e-9 * abs(high) else (low - 0.5, high + 0.5)


def _show(
    board: Axes, image: Floats, centre: Point, half: float, limits: Limits, interpolation: str
) -> Any:
    x, y = centre
    return board.imshow(
        image,
        COLOURS,
        vmin=limits[0],
        vmax=limits[1],
        extent=(x - half, x + half, y + half, y - half),
        aspect="auto",
        interpolation=interpolation,
        interpolation_stage="data",
    )
