"""Heads, matrices and diagrams of transitions, drawn in the squares of a sheet's grid."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from core.report.figures.sheet import TINY, Sheet, Spot, wrapped
from core.report.head import Brain, Floats, Indices, is_directed, strongest_edges
from core.report.palette import FAINT, INK, MUTED, SCALE, SIGNED, state_colour
from core.report.view import View
from core.wording import number, shortened

Limits = tuple[float, float]

FROM_ABOVE = "Heads are seen from above, nose up."
OF_BRAINS = (
    "A map shows the left and the right side of the brain from without, above the same from "
    "within. A network is seen from above, with the front up."
)
GLASS = [f"{grey:.2f}" for grey in np.linspace(0.72, 0.96, 12)]
LEADS = "An arrow points from the channel that leads to the one that lags."
TRANSITIONS = (
    "The number outside a state is the chance of staying in it from one frame to the next; "
    "arrows show the chance of each switch, and thicker ones are likelier."
)
BARB = 0.11  # of the head's radius
LABEL_SIZE = (0.27, 0.1)  # inches, of an arrow's chance
MOST_NAMED_CHANNELS, MOST_LABELLED_ARROWS = 34, 12


def _outline() -> list[Floats]:
    turn, half = np.linspace(0, 2 * np.pi, 73), np.linspace(-np.pi / 2, np.pi / 2, 13)
    ear = np.column_stack([0.985 + 0.09 * np.cos(half), 0.18 * np.sin(half)])
    nose = np.array([(-0.15, -0.989), (0, -1.14), (0.15, -0.989)])
    return [np.column_stack([np.cos(turn), np.sin(turn)]), nose, ear, ear * (-1, 1)]


OUTLINE = _outline()


def draw_heads(
    sheet: Sheet, view: View, spots: Sequence[Spot], colour: str = MUTED, named: bool = False
) -> None:
    """Draw an empty head at each spot, with the channels' names if `named` and there is room."""
    assert view.head
    board, points = sheet.board, view.head.points[view.head.placed]
    if isinstance(view.head, Brain):
        for spot in spots:
            _show(board, view.head.backdrop, spot, (0, 1), "bilinear", GLASS)
    else:
        lines = [(x, y) + radius * line for x, y, radius in spots for line in OUTLINE]
        board.add_collection(LineCollection(lines, colors=colour, linewidths=0.7), autolim=False)
    channels = np.concatenate([(x, y) + radius * points for x, y, radius in spots])
    size = spots[0].radius * (3.6 if len(points) <= 40 else 2.6)
    board.plot(*channels.T, "o", color=colour, ms=size, mew=0, alpha=0.7, zorder=4)
    if named and len(points) <= MOST_NAMED_CHANNELS:
        names = view.run.tables["channels"]["channel"][view.head.placed].tolist()
        box = {"facecolor": "white", "linewidth": 0, "boxstyle": "round,pad=0.15"}
        for name, (x, y) in zip(names * len(spots), channels, strict=True):
            name = shortened(name, 7)
            board.text(x, y, name, size=6, ha="center", va="center", bbox=box, zorder=5)


def draw_maps(
    sheet: Sheet,
    view: View,
    maps: Floats,
    spots: Sequence[Spot],
    label: str,
    *,
    signed: float = 0,
    marked: Any = None,
) -> None:
    """Draw values over the channels as heads on one scale.

    Parameters
    ----------
    sheet, view, spots
        Where to draw, the run, and a place from `Sheet.grid` for each map.
    maps : ndarray
        Over (map, channel). A missing value is drawn as its map's mean.
    label : str
        The label of the colour bar. Without one, there is no bar.
    signed : float
        If not 0, the scale is red and blue about a white zero, and reaches at least this far.
    marked : ndarray of bool, optional
        Over (map, channel): which channels get a white dot.
    """
    assert view.head
    limits, scale = _limits(maps[:, view.head.placed]), SIGNED if signed else SCALE
    if signed:
        reach = max(signed, *map(abs, limits))
        limits = -reach, reach
    if isinstance(view.head, Brain):
        _draw_cortex(sheet, view.head, (maps - limits[0]) / np.ptp(limits), spots, scale, marked)
        marked = None
    else:
        for image, (x, y, radius) in zip(view.head.images(maps), spots, strict=True):
            shown = _show(sheet.board, image, Spot(x, y, radius), limits, "bilinear", scale)
            shown.set_clip_path(Circle((x, y), radius, transform=sheet.board.transData))
        draw_heads(sheet, view, spots, INK)
    if marked is not None:
        dots = [
            spot[:2] + spot.radius * view.head.points[own]
            for spot, own in zip(spots, marked, strict=True)
        ]
        sheet.board.plot(
            *np.concatenate(dots).T, "o", ms=3.5, mfc="white", mec=INK, mew=0.5, zorder=5
        )
    if label:
        _draw_colour_bar(sheet, limits, label, scale)


def _draw_cortex(
    sheet: Sheet, brain: Brain, maps: Floats, spots: Sequence[Spot], scale: Any, marked: Any
) -> None:
    """Colour the parcels by values from 0 to 1, with white dots all over the marked ones."""
    down, across = np.indices(brain.shade.shape) % 8 < 3
    shade, colours = brain.shade.astype(float), ListedColormap(scale).with_extremes(bad=FAINT)
    for at, (image, (x, y, radius)) in enumerate(zip(brain.images(maps), spots, strict=True)):
        pixels = colours(image)
        if marked is not None:
            pixels[(brain.images(np.asarray(marked))[at] == 1) & down & across] = 1
        pixels[..., :3] *= 0.45 + 0.55 * np.nan_to_num(shade, nan=1)[..., None]
        pixels[..., 3] = np.isfinite(shade)
        wide, high = 1.1 * radius * np.divide(shade.shape[::-1], max(shade.shape))
        sheet.board.imshow(pixels, extent=(x - wide, x + wide, y + high, y - high), aspect="auto")


def draw_matrices(
    sheet: Sheet, view: View, matrices: Floats, spots: Sequence[Spot], label: str
) -> None:
    """Draw matrices by lobe on one scale. The lobes' names need 0.6 inches left of the grid."""
    board, order = sheet.board, np.concatenate(list(view.lobes.values()))
    blanked = np.where(np.eye(len(order), dtype=bool), np.nan, matrices[:, order][:, :, order])
    limits, half = _limits(blanked), 1.12 * spots[0].radius
    sizes = np.array([len(channels) for channels in view.lobes.values()]) * 2 * half / len(order)
    borders = [[(at, -half), (at, half)] for at in sizes.cumsum()[:-1] - half]
    for matrix, (x, y, _) in zip(blanked, spots, strict=True):
        _show(board, matrix, Spot(x, y, half), limits, "nearest")
        lines = [np.add((x, y), np.array(each)[:, ::way]) for each in borders for way in (1, -1)]
        board.add_collection(LineCollection(lines, colors="white", linewidths=0.6), autolim=False)
        for lobe, middle, size in zip(view.lobes, sizes.cumsum() - sizes / 2, sizes, strict=True):
            if x == spots[0].x and size > 0.07:
                sheet.write(x - half - 0.04, y - half + middle, lobe, size=6, ha="right")
    _draw_colour_bar(sheet, limits, label)


def draw_networks(
    sheet: Sheet, view: View, matrices: Any, spots: Sequence[Spot], colours: Sequence[str]
) -> None:
    """Draw the strongest 4 % of each matrix's edges on a head, as arrows if it is directed."""
    draw_heads(sheet, view, spots)
    for matrix, spot, colour in zip(matrices, spots, colours, strict=True):
        ends = strongest_edges(matrix)
        rank = np.arange(1, len(ends) + 1) / max(len(ends), 1)
        shades = to_rgba_array([colour]).repeat(len(ends), axis=0)
        shades[:, 3] = 0.35 + 0.6 * rank
        widths = (0.5 + rank) * np.clip(7 / np.sqrt(len(ends) + 1), 0.45, 1.2)
        draw_edges(sheet, view, ends, spot, is_directed(matrix), colors=shades, linewidths=widths)


def draw_edges(
    sheet: Sheet, view: View, ends: Indices, spot: Spot, directed: bool, **style: Any
) -> None:
    """Join the (edge, 2) places of channels on a head, in a style as a `LineCollection` takes."""
    assert view.head
    paths = spot[:2] + spot.radius * view.head.points[ends]
    if directed:
        tails, tips = paths.swapaxes(0, 1)
        lengths = np.linalg.norm(tips - tails, axis=1, keepdims=True)
        back = (tips - tails) * np.minimum(BARB * spot.radius / np.maximum(lengths, 1e-9), 0.5)
        tips = tips - 0.25 * back  # Short of the channel's dot.
        aside = 0.4 * back[:, ::-1] * (1, -1)
        paths = np.stack([tails, tips, tips - back + aside, tips, tips - back - aside], axis=1)
    lines = LineCollection(list(paths), capstyle="round", joinstyle="round", **style)
    sheet.board.add_collection(lines, autolim=False)


def draw_transitions(sheet: Sheet, chances: Floats, spot: Spot) -> None:
    """Draw states on a circle, with arrows for the chances of going from a row to a column."""
    board, k, half = sheet.board, len(chances), 1.08 * spot.radius
    angles = 2 * np.pi * np.arange(k) / k - (np.pi if k == 2 else np.pi / 2)
    outward = np.column_stack([np.cos(angles), np.sin(angles)])
    node = min(0.115, 1.1 * half / k)
    nodes = spot[:2] + outward * (half - 0.36) * (k > 1)
    sheet.badges(range(k), nodes.tolist(), 144 * node)
    for place, away, stay in zip(nodes, outward, chances.diagonal(), strict=True):
        x, y = place + away * (node + 0.07 + 0.09 * abs(away[0]))
        text = "–" if np.isnan(stay) else f"{stay:.2f}"
        board.text(x, y, text, size=7, weight="bold", ha="center", va="center")

    pairs = np.argwhere((chances > 0) & ~np.eye(k, dtype=bool))
    shafts, tips, widths, labelled = [], [], [], [np.full(2, np.inf)]
    for a, b in pairs:
        curve = _arc(nodes[a], nodes[b], node + 0.02)
        weight = np.sqrt(chances[a, b])
        along = (curve[-1] - curve[-3]) / np.linalg.norm(curve[-1] - curve[-3])
        length = 0.055 + 0.05 * weight
        base, across = curve[-1] - length * along, 0.42 * length * along[::-1] * (1, -1)
        tips.append([curve[-1], base + across, base - across])
        shafts.append([*curve[np.linalg.norm(curve - curve[-1], axis=1) > length], base])
        widths.append(0.4 + 3 * weight)
        if len(pairs) <= MOST_LABELLED_ARROWS:
            # Arrows between opposite states cross near their middles.
            shares = (0.2, 0.3, 0.6, 0.7) if 1 < abs(a - b) < k - 1 else (0.4, 0.55, 0.25, 0.7)
            places = (curve[int(share * len(curve))] for share in shares)
            free = (at for at in places if (abs(at - labelled) > LABEL_SIZE).any(axis=1).all())
            if (place := next(free, None)) is not None:
                labelled.append(place)
                _label_arrow(board, place, chances[a, b])
    colours = [state_colour(a) for a, _ in pairs]
    board.add_collection(LineCollection(shafts, colors=colours, linewidths=widths), autolim=False)
    board.add_collection(PolyCollection(tips, facecolors=colours, linewidths=0), autolim=False)


def _arc(start: Floats, stop: Floats, clearance: float) -> Floats:
    """Return a curve that keeps to one side, so that the way back has room."""
    bend = (start + stop) / 2 + 0.2 * (stop - start)[::-1] * (1, -1)
    t = np.linspace(0, 1, 60)[:, None]
    curve = (1 - t) ** 2 * start + 2 * t * (1 - t) * bend + t**2 * stop
    clear = np.minimum(*(np.linalg.norm(curve - end, axis=1) for end in (start, stop))) > clearance
    return curve[clear] if clear.sum() >= 3 else curve[28:32]


def _label_arrow(board: Axes, place: Floats, chance: float) -> None:
    text = f"{chance:.2f}" if chance >= 0.005 else "<0.01"
    box = {"facecolor": "white", "linewidth": 0, "pad": 0.5, "alpha": 0.9}
    board.text(place[0], place[1], text, size=6, color=MUTED, ha="center", va="center", bbox=box)


def _draw_colour_bar(
    sheet: Sheet, limits: Limits, label: str, scale: Sequence[str] = SCALE
) -> None:
    (low, high), top, left = limits, sheet.grow(0.44) + 0.05, sheet.width / 2 - 0.9
    steps = np.linspace(left, left + 1.8, len(scale) + 1)
    cells = [[(a, top), (a, top + 0.08), (b, top + 0.08), (b, top)] for a, b in pairwise(steps)]
    bar = PolyCollection(cells, facecolors=scale, edgecolors=scale, linewidths=0.3)
    sheet.board.add_collection(bar, autolim=False)
    for tick in MaxNLocator(3).tick_values(low, high):
        if low <= tick <= high:
            at = left + 1.8 * (tick - low) / (high - low)
            sheet.write(at, top + 0.17, number(round(tick, 12)), size=TINY, ha="center")
    label = wrapped(label, sheet.width - 0.2, TINY, 1)
    sheet.write(sheet.width / 2, top + 0.31, label, size=TINY, ha="center")


def _limits(values: Floats) -> Limits:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    return (low, high) if high - low > 1e-9 * abs(high) else (low - 0.5, high + 0.5)


def _show(
    board: Axes,
    image: Floats,
    spot: Spot,
    limits: Limits,
    interpolation: str,
    scale: Sequence[str] = SCALE,
) -> Any:
    x, y, half = spot
    return board.imshow(
        image,
        ListedColormap(scale),
        vmin=limits[0],
        vmax=limits[1],
        extent=(x - half, x + half, y + half, y - half),
        aspect="auto",
        interpolation=interpolation,
        interpolation_stage="data",
    )
