"""Figures of the connectome manifold."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from numpy.typing import NDArray

from core.toolkits import drawing
from core.toolkits.drawing import FAINT, INK, Cell, Sheet, dot, state_colour
from core.toolkits.reporting import StatesView, percent
from core.toolkits.states import by_frame

Floats = NDArray[np.floating]
Indices = NDArray[np.intp]

MOST_DOTS = 16_000
Colouring = tuple[str, list[tuple[str, str]], Indices]


def manifold_tree(view: StatesView) -> Sheet:
    points = np.column_stack([view.pooled(name) for name in ("tree_x", "tree_y")])
    frame, parent = view.pooled("frame"), view.pooled("parent")
    places = np.full((max(frame.max(), parent.max()) + 1, 2), np.nan)
    places[frame] = points
    shown = _sample(len(points))
    joined = shown[parent[shown] >= 0]
    # One broken line is much quicker than a line for each edge.
    gaps = np.full((len(joined), 2), np.nan)
    edges = np.stack([points[joined], places[parent[joined]], gaps], axis=1).reshape(-1, 2)
    sheet = Sheet()
    for title, names, codes in _colourings(view):
        sheet.heading(title)
        sheet.key([(name, dot(colour)) for name, colour in names])
        ax = sheet.place(0.15, sheet.grow(1.7), sheet.width - 0.3, 1.65)
        ax.plot(*edges.T, color=FAINT, lw=0.3, rasterized=True, zorder=1)
        ax.plot([0, 1], [0, 0], color=INK, lw=0.8, zorder=1.5)
        _draw_dots(ax, points[shown], _colours(names, codes[shown]))
        ax.margins(0.01, 0.03)
        ax.set_axis_off()
    sheet.heading("Higher mean connectivity  ←  main chain")
    sheet.caption = (
        "The minimum spanning tree, with one dot a frame. Its longest path, the main chain, runs "
        "level through the middle; height is the number of edges from it, and large branches are "
        f"given more room.{_sampling(len(points))} {_about(view.summary['states']['shared'])}"
    )
    return sheet


def isomap(view: StatesView) -> Sheet:
    x, y = view.pooled("isomap_x"), view.pooled("isomap_y")
    colourings = list(_colourings(view))
    sheet = Sheet()
    axes = sheet.panels([title for title, *_ in colourings], 3, 2, left=0.3)
    for ax, (_, names, codes) in zip(axes, colourings, strict=True):
        _draw_plane(ax, x, y, _colours(names, codes))
        sheet.key([(name, dot(colour)) for name, colour in names])
    sheet.caption = (
        "All frames in two dimensions, placed so that distances follow the geodesics as well as "
        f"a plane allows.{_sampling(len(x))}"
    )
    return sheet


def sections(view: StatesView) -> Sheet:
    k, centroids = view.first.k, view.first["centroid"]
    (_, _, labels), *others = _colourings(view)
    sheet, counts = Sheet(), np.bincount(labels, minlength=k)
    cells = [Cell(note=percent(count / len(labels)), state=n) for n, count in enumerate(counts)]
    spots = sheet.grid(cells, 8, left=0.6, least=0.8, widest=1.5)
    drawing.draw_matrices(sheet, view, centroids, spots, view.measure_label)
    if view.head:
        spots = sheet.grid(cells, 8, left=0.6, least=0.8, widest=1.5)
        drawing.draw_networks(sheet, view, centroids, spots, [state_colour(n) for n in range(k)])
    for _, names, codes in others:
        sheet.key([(name, dot(colour)) for name, colour in names])
        (ax,), bottom = sheet.panels([""], 1, 0.9, widest=sheet.width), np.zeros(k)
        for code, (_, colour) in enumerate(names):
            share = 100 * np.bincount(labels[codes == code], minlength=k) / np.maximum(counts, 1)
            ax.bar(range(k), share, 0.6, bottom, color=colour, ec="white", lw=0.5)
            bottom += share
        ax.set(xlim=(-0.5, k - 0.5), ylim=(0, 100), xticks=range(k), yticks=[0, 50, 100])
        ax.set(xlabel="Section", ylabel="Frames (%)")
    sheet.caption = (
        "Each section of the main chain, from left to right, with its share of all frames: its "
        f"mean connectome{', the strongest 4 % of its edges' * bool(view.head)}"
        f"{', and whose frames it holds' * bool(others)}."
    )
    return sheet


def occupancy_curves(view: StatesView) -> Sheet:
    positions = np.linspace(0, 1, 101)
    visited = [np.sort(by_frame(view.states(member), "position")) for member in view.members]
    curves = 100 * np.array([row.searchsorted(positions, "right") / len(row) for row in visited])
    sheet = Sheet(drawing.group_key(view))
    axes = sheet.panels([view.condition_name(condition) for condition in view.conditions])
    for (group, condition), rows in view.cells.items():
        ax, colour = axes[view.conditions.index(condition)], view.group_colour(group)
        lines = [np.column_stack([positions, curve]) for curve in curves[rows]]
        ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.4, alpha=0.25))
        ax.plot(positions, curves[rows].mean(axis=0), color=colour, lw=1.6, zorder=3)
    for ax in axes:
        ax.set(xlim=(0, 1), ylim=(0, 102))
        ax.set(xlabel="Position on the main chain", ylabel="Frames to the left (%)")
    sheet.caption = (
        "The share of a recording's frames that lie left of each position. Thin lines are "
        "recordings, and bold lines are groups' means. The area under a curve is its "
        "occupancy area."
    )
    return sheet


def recording_path(view: StatesView) -> Sheet:
    found = view.states(view.example)
    points = np.column_stack([by_frame(found, name) for name in ("isomap_x", "isomap_y")])
    sheet = Sheet()
    (ax,) = sheet.panels([f"Path of {view.example_name}"], 1, 3.1, left=0.3, widest=sheet.width)
    if view.scope == "cohort":
        _draw_plane(ax, view.pooled("isomap_x"), view.pooled("isomap_y"), FAINT)
    else:
        _draw_plane(ax, points[:, 0], points[:, 1], FAINT)
    paths = np.split(points, np.flatnonzero(~found.labels.follows) + 1)
    ax.add_collection(LineCollection(paths, colors=INK, linewidths=0.5, alpha=0.7))
    colours = [state_colour(state) for state in found.labels.label]
    ax.scatter(points[:, 0], points[:, 1], s=16, c=colours, ec="white", lw=0.3, zorder=3)
    ends: list[tuple[str, dict[str, Any]]] = [
        (name, {"marker": marker, "ls": "", "color": INK, "mfc": "white", "ms": 6})
        for name, marker in (("first frame", "^"), ("last frame", "s"))
    ]
    for (x, y), (_, style) in zip(points[[0, -1]], ends, strict=True):
        ax.plot(x, y, zorder=4, **style)
    sections = [(f"section {state}", dot(state_colour(state))) for state in range(found.k)]
    sheet.key([*sections, *ends])
    sheet.caption = (
        "The recording's frames, joined in order of time, over the Isomap of all frames. "
        "Trajectory length is measured on the manifold, not on this flat picture of it."
    )
    return sheet


def _about(used: dict[str, Any]) -> str:
    frames, landmarks = used["n_frames"], used["n_landmarks"]
    sample = f", and the Isomap works from {landmarks:,} landmarks" if landmarks < frames else ""
    return (
        f"The manifold has {frames:,} frames and {used['n_prototypes']:,} prototypes{sample}. "
        "In noisy frames the main chain is fragile, and so are sections and occupancy; lengths "
        "are not. Confirm a finding on occupancy with another clustering.prototypes."
    )


def _draw_plane(ax: Axes, x: Floats, y: Floats, colours: Any) -> None:
    shown = _sample(len(x))
    own = colours if isinstance(colours, str) else colours[shown]
    _draw_dots(ax, np.column_stack([x, y])[shown], own)
    ax.set(xlabel="Isomap 1", ylabel="Isomap 2", xticks=[], yticks=[])
    ax.set_aspect("equal", adjustable="datalim")


def _draw_dots(ax: Axes, points: Floats, colours: Any) -> None:
    size = float(np.clip(12_000 / len(points), 1.2, 9))
    ax.scatter(points[:, 0], points[:, 1], size, colours, lw=0, rasterized=True, zorder=2)


def _sample(count: int) -> Indices:
    """Return frames in a fixed random order, so that no group is drawn on top of another."""
    return np.random.default_rng(0).permutation(count)[:MOST_DOTS]


def _sampling(count: int) -> str:
    return f" A random {MOST_DOTS:,} of {count:,} frames are drawn." if count > MOST_DOTS else ""


def _colours(names: list[tuple[str, str]], codes: Indices) -> Floats:
    return to_rgba_array([colour for _, colour in names])[codes]


def _colourings(view: StatesView) -> Iterator[Colouring]:
    """Yield a title, the name and colour of each kind, and each frame's kind."""
    labels = view.pooled("label")
    frames = [len(view.states(member).labels.label) for member in view.members]
    yield "By section", [(f"section {n}", state_colour(n)) for n in range(view.first.k)], labels
    if len(view.groups) > 1:
        names = [(view.group_name(group), view.group_colour(group)) for group in view.groups]
        codes = [view.groups.index(member.group) for member in view.members]
        yield "By group", names, np.repeat(codes, frames)
    if len(view.conditions) > 1:
        names = [(view.condition_name(c), view.condition_colour(c)) for c in view.conditions]
        codes = [view.conditions.index(member.condition) for member in view.members]
        yield "By condition", names, np.repeat(codes, frames)
