"""How states follow one another: as a time course, and as a diagram of transitions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from core.report.figures.heads import Point, draw_badges
from core.report.head import Floats
from core.report.palette import FAINT, MUTED, SHADE, STATES, nth
from core.report.stores import StoredStates, Stores

MOST_LABELLED_ARROWS = 12
ARROWS = (
    "The number outside a state is the chance of staying in it from one frame to the next; "
    "arrows show the chance of each switch, and thicker ones are likelier."
)


def draw_course(ax: Axes, view: Stores, found: StoredStates, k: int) -> None:
    """Draw a bar for each visit, at the height of its state."""
    visits = view.visits(found)
    states, starts, stops = (each[visits.start < view.time_shown[1]] for each in visits)
    bars = [
        [(start, state - 0.34), (stop, state - 0.34), (stop, state + 0.34), (start, state + 0.34)]
        for start, stop, state in zip(starts, stops, states, strict=True)
    ]
    colours = [nth(STATES, state) for state in states]
    if view.time_kind == "mean":
        ax.plot([*starts, stops[-1]], [*states, states[-1]], ds="steps-post", color=FAINT, lw=0.5)
    ax.add_collection(PolyCollection(bars, facecolors=colours, linewidths=0, zorder=3))
    for start, stop in view.distorted:
        ax.axvspan(start, stop, color=SHADE, lw=0, zorder=0)
    ax.set(xlim=view.time_shown, ylim=(k - 0.4, -0.6), yticks=range(0, k, -(-k // 7)))


def shading(view: Stores) -> str:
    if view.time_kind != "mean":
        return " Blank times were not labelled. Where visits are many, only the first are shown."
    return " Grey marks the times that the ends of the epoch distort." if view.distorted else ""


def draw_transitions(board: Axes, chances: Floats, centre: Point, half: float) -> None:
    """Draw the states on a circle, in a square that reaches `half` inches from the centre."""
    k = len(chances)
    angles = 2 * np.pi * np.arange(k) / k - (np.pi if k == 2 else np.pi / 2)
    outward = np.column_stack([np.cos(angles), np.sin(angles)])
    node = min(0.115, 1.1 * half / k)
    nodes = centre + outward * (half - 0.36) * (k > 1)
    draw_badges(board, range(k), nodes.tolist(), 144 * node)
    for place, away, stay in zip(nodes, outward, chances.diagonal(), strict=True):
        x, y = place + away * (node + 0.07 + 0.09 * abs(away[0]))
        text = "–" if np.isnan(stay) else f"{stay:.2f}"
        board.text(x, y, text, size=7, weight="bold", ha="center", va="center")

    pairs = np.argwhere((chances > 0) & ~np.eye(k, dtype=bool))
    shafts, tips, widths = [], [], []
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
            share = 0.2 if 1 < abs(a - b) < k - 1 else 0.4
            _label_arrow(board, curve[int(share * len(curve))], chances[a, b])
    colours = [nth(STATES, a) for a, _ in pairs]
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
