"""Figures of the whole cohort's states: how many, how they switch, and whether they are there."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap

from core.report.figures.diagrams import ARROWS, draw_course, draw_transitions, shading
from core.report.figures.panels import BOXES, by_condition, group_key, panels
from core.report.figures.sheet import WIDTH, Key, Sheet, Style, dot
from core.report.head import Floats, Indices
from core.report.palette import ACCENT, INK, MUTED, STATES, nth
from core.report.stores import StoredStates, Stores, Visits
from core.report.wording import ALPHA, capital, shortened

COLUMNS = 1300
DYNAMICS = {
    "k": "Number of states, k",
    "self_transition": "Self-transition",
    "mean_dwell": "Mean dwell time (s)",
    "entropy_rate": "Entropy rate (bits a frame)",
}


def cost_curves(view: Stores) -> Sheet:
    shared = view.scope == "cohort"
    key: Key = [*([] if shared else group_key(view)), ("chosen k", _ring(INK))]
    conditions = [""] if shared else view.conditions
    sheet, axes = panels(len(conditions), 4 if len(conditions) > 6 else 3, 1.5, key)
    for ax, condition in zip(axes, conditions, strict=True):
        members = [each for each in view.members if each.condition == condition]
        curves = [_curve(view.states(member)) for member in members]
        colours = [view.group_colour(member.group) for member in members]
        faint = 0.25 if view.group_states else 0.5
        ax.add_collection(LineCollection(curves, colors=colours, linewidths=0.5, alpha=faint))
        bold = [
            (found, view.group_colour(cell[0]))
            for cell, found in view.group_states.items()
            if cell[1] == condition
        ]
        for found, colour in [(view.first, ACCENT)] if shared else bold:
            curve = _curve(found)
            ax.plot(*curve.T, "o-", color=colour, ms=2.5)
            ax.plot(*curve[curve[:, 0] == found.k].T, **_ring(colour))
        if not (shared or bold) and members:
            _ring_knees(ax, [view.states(member) for member in members], colours)
        tried = view.first["k"]
        ax.set_title("All recordings" if shared else _title(view.condition_name(condition)))
        ax.set(xlabel="Number of states, k", ylabel="Relative cost", ylim=(0, 1.05))
        ax.set(xticks=tried[:: -(-len(tried) // 10)], xlim=(tried[0] - 0.4, tried[-1] + 0.4))
    lines = "Thin lines are recordings. " + "Bold lines are groups' mean frames. " * bool(
        view.group_states
    )
    sheet.caption = (
        f"The cost of clustering into k states, as a share of its greatest value. "
        f"{'' if shared else lines}A knee is no evidence of states: noise and drift give one too."
    )
    return sheet


def dynamics(view: Stores) -> Sheet:
    table = view.table("states")
    labels = DYNAMICS if view.scope != "cohort" else {c: DYNAMICS[c] for c in list(DYNAMICS)[1:]}
    sheet, _ = by_condition(view, table, labels)
    sheet.caption = (
        f"{BOXES.format('recording')} Self-transition is the mean chance that the next frame is "
        "in the same state. Neighbouring frames share samples, so it is high even in noise."
    )
    return sheet


def surrogate_test(view: Stores) -> Sheet:
    table = view.table("states")
    sheet, (ax,) = by_condition(view, table, {"p_surrogate": "p, against shifted trials"})
    least = min(1 / (view.config["surrogate"]["shifts"] + 1), ALPHA)
    ticks = [tick for tick in (0.001, 0.01, ALPHA, 0.2, 1) if tick >= least]
    ax.set(yscale="log", ylim=(0.7 * least, 1.4))
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.minorticks_off()
    ax.axhline(ALPHA, color=INK, ls="--", lw=0.8)
    for y, text in ((0.9, "no evidence"), (0.06, "stimulus-locked")):
        ax.text(1.02, y, text, color=MUTED, transform=ax.transAxes)
    sheet.caption = (
        f"{BOXES.format('recording')} At or under the dashed line, a recording has more structure "
        "than it does once each trial is shifted in time at random. One in twenty falls there by "
        f"chance. No p can be under {least:.2g}."
    )
    return sheet


def switching(view: Stores) -> Sheet:
    cells = view.group_states
    k = max(found.k for found in cells.values())
    sheet, axes = panels(len(cells), _columns(view), min(0.3 + 0.13 * k, 1.3))
    for ax, ((group, condition), found) in zip(axes, cells.items(), strict=True):
        draw_course(ax, view, found, k)
        ax.set(xlabel="Time (s)", ylabel=capital(view.state_word))
        ax.set_title(cell_title(view, group, condition), color=view.group_colour(group))
    sheet.caption = (
        "The state of each group's mean frames at each time. Each panel has states of its own, "
        f"so a number need not mean the same in two panels.{shading(view)}"
    )
    return sheet


def sequences(view: Stores) -> Sheet:
    members, word, (first, last) = view.members, view.state_word, view.time_shown
    columns = len(view.first["time"]) if view.time_kind == "mean" else COLUMNS
    times = first + (last - first) * (np.arange(columns) + 0.5) / columns
    labels = np.ma.masked_less([_states_at(view.visits(view.states(m)), times) for m in members], 0)
    k = int(labels.max()) + 1
    key: Key = [(f"{word} {n}", dot(nth(STATES, n))) for n in range(min(k, len(STATES)))]
    height = float(np.clip(0.07 * len(members) / len(view.conditions), 1.5, 2.6))
    sheet, axes = panels(len(view.conditions), 3 if view.time_kind == "mean" else 1, height, key)
    for ax, condition in zip(axes, view.conditions, strict=True):
        if view.time_kind != "mean":
            box = ax.get_position()
            ax.set_position((box.x0, box.y0, 0.98 - box.x0, box.height))
        rows = {cell[0]: rows for cell, rows in view.cells.items() if cell[1] == condition}
        order = [n for each in rows.values() for n in each]
        if order:
            ax.imshow(
                labels[order] % len(STATES),
                ListedColormap(STATES),
                vmin=-0.5,
                vmax=len(STATES) - 0.5,
                extent=(first, last, len(order), 0),
                aspect="auto",
                interpolation="nearest",
            )
        sizes = np.array([len(each) for each in rows.values()])
        ends = sizes.cumsum()
        ax.hlines(ends[:-1], first, last, color="white", lw=2)
        room = int(16 * height / len(view.groups))
        names = [shortened(view.group_name(group), max(room, 5)) for group in rows]
        ax.set_yticks(ends - sizes / 2, names, rotation=90, va="center")
        ax.tick_params(axis="y", length=0)
        for start, stop in view.distorted:
            ax.axvspan(start, stop, color="white", alpha=0.55, lw=0)
        ax.set(title=_title(view.condition_name(condition)), xlabel=view.time_label)
        ax.set_ylabel("Subjects" * (len(view.groups) > 1))
    own = "" if view.scope == "cohort" else " Each has states of its own, numbered separately."
    pale = (
        " Pale times are distorted by the ends of the epoch." if view.distorted else shading(view)
    )
    sheet.caption = f"The {word} at each time, with one row a recording.{own}{pale}"
    return sheet


def transitions(view: Stores) -> Sheet:
    if view.scope == "cohort":
        cells = {cell: view.transitions_in(places) for cell, places in view.cells.items()}
        source = "over each group's recordings"
    else:
        cells = {cell: found.dynamics.transitions for cell, found in view.group_states.items()}
        source = "of each group's mean frames, which have states of their own"
    columns = min(_columns(view), len(cells))
    pitch, down = min(WIDTH / columns, 3.6), 2.4
    sheet = Sheet(figsize=(WIDTH, -(-len(cells) // columns) * down + 0.1))
    board = sheet.board()
    for index, ((group, condition), chances) in enumerate(cells.items()):
        x, y = (index % columns + 0.5) * pitch, index // columns * down
        title, colour = cell_title(view, group, condition), view.group_colour(group)
        sheet.write(x, y + 0.16, title, ha="center", weight="bold", color=colour)
        draw_transitions(board, chances, (x, y + 1.34), min(1.12, pitch / 2 - 0.15))
    sheet.caption = f"Transitions between the {view.state_word}s {source}. {ARROWS}"
    return sheet


def cell_title(view: Stores, group: str, condition: str) -> str:
    return (
        f"{shortened(view.group_name(group), 15)}, {shortened(view.condition_name(condition), 13)}"
    )


def _title(name: str) -> str:
    return shortened(name, 22)


def _columns(view: Stores) -> int:
    """Give each group a row, where its conditions fit in one."""
    return min(len(view.conditions) if len(view.conditions) > 1 else len(view.groups), 3)


def _curve(found: StoredStates) -> Floats:
    cost = found["cost"]
    return np.column_stack([found["k"], cost / (cost.max(initial=0) or 1)])


def _ring(colour: str, size: float = 7) -> Style:
    return {"marker": "o", "ls": "", "ms": size, "mew": size / 7, "mfc": "none", "color": colour}


def _ring_knees(ax: Axes, recordings: list[StoredStates], colours: list[str]) -> None:
    for colour in dict.fromkeys(colours):
        own = (found for found, its in zip(recordings, colours, strict=True) if its == colour)
        knees = np.concatenate([_curve(found)[found["k"] == found.k] for found in own])
        ax.plot(*knees.T, **_ring(colour, 4))


def _states_at(visits: Visits, times: Floats) -> Indices:
    latest = np.searchsorted(visits.start, times, "right") - 1
    return np.where((latest >= 0) & (times <= visits.stop[latest]), visits.state[latest], -1)
