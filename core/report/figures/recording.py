"""Figures of one recording."""

import numpy as np
from matplotlib.axes import Axes

from core.report.figures import heads
from core.report.figures.diagrams import ARROWS, draw_course, draw_transitions, shading
from core.report.figures.sheet import WIDTH, Sheet
from core.report.head import is_directed
from core.report.palette import ACCENT, FAINT, INK, STATES, nth
from core.report.stores import StoredStates, Stores
from core.report.wording import capital, percent, shortened

HEADS_IN_ROW = 6


def recording_states(view: Stores) -> Sheet:
    found, word = view.states(view.example), view.state_word
    centres, radius, top = _row_of_heads(found.k, WIDTH - 0.85)
    sheet = Sheet(figsize=(WIDTH, top + 2.35))
    board = sheet.board()
    bar = board, (WIDTH - 0.75, 0.42), 2 * radius + 0.1
    above = f"each {word}"
    if view.head and np.isfinite(found.maps).any():
        limits = heads.draw_maps(board, view.head, found.maps, centres, radius)
        heads.draw_colour_bar(*bar, limits, view.map_label)
        above += f"'s head map ({view.map_meaning})"
    elif "centroid" in found:
        limits = heads.draw_matrices(board, found["centroid"], centres, radius)
        heads.draw_colour_bar(*bar, limits, view.measure_label)
        above += f"'s mean matrix of {view.measure}, channel by channel"
    _name_states(board, found, centres, radius)
    sheet.write(0.1, 0.16, f"{capital(word)}s of {whose(view)}", weight="bold")

    left = 0.5
    if has_curve := len(found["cost"]) > 1:
        _draw_cost(sheet.place(left, top + 0.3, 1.35, 1.45), found)
        left += 1.85
    course = sheet.place(left, top + 0.3, WIDTH - 2.3 - left, 1.45)
    draw_course(course, view, found, found.k)
    course.set(title="Switching", xlabel=view.time_label, ylabel=capital(word))
    sheet.write(WIDTH - 2.1, top + 0.18, "Transitions", weight="bold")
    draw_transitions(board, found.dynamics.transitions, (WIDTH - 1.1, top + 1.25), 1.02)
    curve = "the cost of each number of states, with the one chosen ringed; " * has_curve
    sheet.caption = (
        f"Above: {above}, with its share of the time. Below: {curve}the {word} at each time; and "
        f"the transitions.{shading(view)} {ARROWS}"
    )
    return sheet


def recording_networks(view: Stores) -> Sheet:
    assert view.head
    found = view.states(view.example)
    centres, radius, bottom = _row_of_heads(found.k, WIDTH - 0.1)
    sheet = Sheet(figsize=(WIDTH, bottom + 0.12))
    board = sheet.board()
    heads.draw_outlines(board, view.head, centres, radius)
    for state, (matrix, centre) in enumerate(zip(found["network"], centres, strict=True)):
        heads.draw_network(board, view.head, matrix, centre, radius, nth(STATES, state))
    _name_states(board, found, centres, radius)
    sheet.write(0.1, 0.16, f"Networks of {whose(view)}", weight="bold")
    arrows = f"{heads.ARROWS} " * any(map(is_directed, found["network"]))
    sheet.caption = (
        f"The strongest 4 % of edges by {view.network} in each "
        f"{view.state_word}; stronger edges are darker. {arrows}{heads.FROM_ABOVE}"
    )
    return sheet


def whose(view: Stores) -> str:
    subject, group, condition = view.example
    within = f" ({shortened(view.group_name(group), 30)})" if group else ""
    return f"{shortened(subject, 30)}{within}, {shortened(view.condition_name(condition), 30)}"


def _row_of_heads(k: int, width: float) -> tuple[list[heads.Point], float, float]:
    """Return the centres and radius of k heads, and how far down they reach."""
    rows = -(-k // HEADS_IN_ROW)
    columns = -(-k // rows)
    pitch = min((width - 0.1) / columns, 2.05)
    radius = min(0.42 * pitch, 0.68)
    down = 2.15 * radius + 0.36
    places = (divmod(state, columns) for state in range(k))
    centres = [(0.1 + (c + 0.5) * pitch, 0.36 + 1.15 * radius + r * down) for r, c in places]
    return centres, radius, 0.36 + rows * down


def _name_states(
    board: Axes, found: StoredStates, centres: list[heads.Point], radius: float
) -> None:
    places = [(x - 0.17, y + radius + 0.16) for x, y in centres]
    heads.draw_badges(board, range(found.k), places, 12)
    for (x, y), share in zip(places, found.dynamics.occupancy, strict=True):
        board.text(x + 0.13, y + 0.006, percent(share), va="center")


def _draw_cost(ax: Axes, found: StoredStates) -> None:
    tried, cost = found["k"], found["cost"] / (found["cost"].max() or 1)
    ax.plot(tried[[0, -1]], cost[[0, -1]], color=FAINT, ls="--", lw=0.8)
    ax.plot(tried, cost, "o-", color=ACCENT, ms=2.5, clip_on=False)
    ax.plot(tried[tried == found.k], cost[tried == found.k], "o", ms=8, mfc="none", color=INK)
    ax.set(title=f"Cost: k = {found.k}", xlabel="Number of states, k", ylabel="Relative cost")
    ax.set(ylim=(0, 1.05), yticks=[0, 0.5, 1], xticks=tried[:: -(-len(tried) // 5)])
