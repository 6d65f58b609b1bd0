"""Figures of states in time: how many there are, how they switch, and whether they are there."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap

from core.io.run.folder import Run
from core.model.findings import ALPHA
from core.report.figures import heads
from core.report.figures.networks import cell_of, state_cells
from core.report.figures.panels import by_condition, group_key
from core.report.figures.sheet import Cell, Sheet, Style, dot, wrapped
from core.report.head import Floats, Indices
from core.report.palette import ACCENT, FAINT, INK, SHADE, state_colour, state_name
from core.report.stores import StatesView, StoredStates, Visits
from core.wording import capital

COLUMNS = 1300
DYNAMICS = {
    "k": "Number of states, k",
    "self_transition": "Self-transition",
    "mean_dwell": "Mean dwell time (s)",
    "entropy_rate": "Entropy rate (bits a frame)",
}


def cost_curves(run: Run) -> Sheet | None:
    if len((view := StatesView(run)).first["cost"]) < 2:
        return None
    shared = view.scope == "cohort"
    sheet = Sheet([*([] if shared else group_key(view)), ("chosen k", _ring(INK))])
    conditions = [""] if shared else view.conditions
    axes = sheet.panels([view.condition_name(each) or "All recordings" for each in conditions])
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
        _label_cost(ax, view.first["k"])
    lines = "Thin lines are recordings. " + "Bold lines are groups' mean frames. " * bool(
        view.group_states
    )
    sheet.caption = (
        f"The cost of clustering into k states, as a share of its greatest value. "
        f"{'' if shared else lines}A knee is no evidence of states: noise and drift give one too."
    )
    return sheet


def dynamics(run: Run) -> Sheet | None:
    if not _has_frames(view := StatesView(run)):
        return None
    labels = DYNAMICS if view.scope != "cohort" else {c: DYNAMICS[c] for c in list(DYNAMICS)[1:]}
    sheet = by_condition(view, view.table("states"), labels)
    sheet.caption += (
        " Self-transition is the mean chance that the next frame is in the same state. "
        "Neighbouring frames share samples, so it is high even in noise."
    )
    return sheet


def surrogate_test(run: Run) -> Sheet | None:
    if not (run.summary["states"]["surrogate"] or {}).get("tested"):
        return None
    view = StatesView(run)
    sheet = by_condition(view, view.table("states"), {"p_surrogate": "p, against shifted trials"})
    (ax,) = sheet.axes
    least = min(1 / (view.config["surrogate"]["shifts"] + 1), ALPHA)
    ticks = [tick for tick in (0.001, 0.01, ALPHA, 0.2, 1) if tick >= least]
    ax.set(yscale="log", ylim=(0.7 * least, 1.4))
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.minorticks_off()
    ax.axhline(ALPHA, color=INK, ls="--", lw=0.8)
    sheet.caption += (
        " At or under the dashed line, a recording is locked to the stimulus: it has more "
        "structure than it does once each trial is shifted in time at random. One in twenty falls "
        f"there by chance. No p can be under {least:.2g}."
    )
    return sheet


def switching(run: Run) -> Sheet | None:
    view = StatesView(run)
    if not _has_frames(view) or view.scope == "cohort" or not view.group_states:
        return None
    cells, sheet = [cell_of(view, *each) for each in view.group_states], Sheet()
    k = max(found.k for found in view.group_states.values())
    axes = sheet.panels([cell.title for cell in cells], _columns(view), min(0.3 + 0.13 * k, 1.3))
    for ax, cell, found in zip(axes, cells, view.group_states.values(), strict=True):
        _draw_course(ax, view, found, k)
        ax.set_title(ax.get_title("left"), color=cell.colour)
    sheet.caption = (
        "The state of each group's mean frames at each time. Each panel has states of its own, "
        f"so a number need not mean the same in two panels.{_shading(view)}"
    )
    return sheet


def sequences(run: Run) -> Sheet | None:
    view = StatesView(run)
    if not _has_frames(view) or (view.scope != "cohort" and view.group_states):
        return None
    word, stored = view.state_word, [view.states(member) for member in view.members]
    courses, windows = list(map(view.visits, stored)), np.array(list(map(view.window, stored)))
    # Each row begins where its recording's clean EEG does, or a late start would leave it blank.
    first, lengths = windows[0, 0] if view.time_kind == "mean" else 0, np.ptp(windows, axis=1)
    wholes = np.array([each.stop[-1] for each in courses]) - windows[:, 0]
    shown = lengths.max() if np.allclose(lengths, wholes) else float(np.median(lengths))
    last, time_label = first + shown, view.time_label(shown, wholes.max())
    columns = len(view.first["time"]) if view.time_kind == "mean" else COLUMNS
    times = shown * (np.arange(columns) + 0.5) / columns
    drawn = [_states_at(each, at + times) for each, at in zip(courses, windows[:, 0], strict=True)]
    labels = np.ma.masked_less(drawn, 0)
    colours = [state_colour(state) for state in range(int(labels.max()) + 1)]
    sheet = Sheet(
        [(f"{word} {state_name(n)}", dot(colour)) for n, colour in enumerate(colours[:10])]
    )
    height = float(np.clip(0.07 * len(stored) / len(view.conditions), 1.5, 2.6))
    titles = [view.condition_name(condition) for condition in view.conditions]
    axes = sheet.panels(titles, 3 if view.time_kind == "mean" else 1, height, widest=sheet.width)
    for ax, condition in zip(axes, view.conditions, strict=True):
        rows = {cell[0]: rows for cell, rows in view.cells.items() if cell[1] == condition}
        order = [n for each in rows.values() for n in each]
        if order:
            ax.imshow(
                labels[order],
                ListedColormap(colours),
                vmin=-0.5,
                vmax=len(colours) - 0.5,
                extent=(first, last, len(order), 0),
                aspect="auto",
                interpolation="nearest",
            )
        sizes = np.array([len(each) for each in rows.values()])
        ends = sizes.cumsum()
        ax.hlines(ends[:-1], first, last, color="white", lw=2)
        room = height * sizes / max(len(order), 1) - 0.05
        names = [wrapped(view.group_name(g), r, most=1) for g, r in zip(rows, room, strict=True)]
        ax.set_yticks(ends - sizes / 2, names, rotation=90, va="center")
        ax.tick_params(axis="y", length=0)
        for start, stop in view.distorted:
            ax.axvspan(start, stop, color="white", alpha=0.55, lw=0)
        ax.set(xlabel=time_label, ylabel="Subjects" * (len(view.groups) > 1))
    own = "" if view.scope == "cohort" else " Each has states of its own, numbered separately."
    since = ", from its first clean moment" * (view.time_kind == "continuous")
    pale = (
        " Pale times are distorted by the ends of the epoch." if view.distorted else _shading(view)
    )
    sheet.caption = f"The {word} at each time, with one row a recording{since}.{own}{pale}"
    return sheet


def transitions(run: Run) -> Sheet | None:
    view = StatesView(run)
    if not _has_frames(view) or not (view.scope == "cohort" or view.group_states):
        return None
    if view.scope == "cohort":
        cells = {cell: view.transitions_in(places) for cell, places in view.cells.items()}
        source = "over each group's recordings"
    else:
        cells = {cell: found.dynamics.transitions for cell, found in view.group_states.items()}
        source = "of each group's mean frames, which have states of their own"
    sheet = Sheet()
    spots = sheet.grid([cell_of(view, *each) for each in cells], _columns(view), least=2.1)
    for chances, spot in zip(cells.values(), spots, strict=True):
        heads.draw_transitions(sheet, chances, spot)
    sheet.caption = f"Transitions between the {view.state_word}s {source}. {heads.TRANSITIONS}"
    return sheet


def recording_states(
    run: Run, subject: str | None = None, condition: str | None = None
) -> Sheet | None:
    view, sheet = StatesView(run, subject, condition), Sheet()
    found, word = view.states(view.example), view.state_word
    sheet.heading(f"{capital(word)}s of {view.example_name}")
    above = f"each {word}"
    if view.head and np.isfinite(found.maps).any():
        spots = sheet.grid(state_cells(found), 6, widest=1.65)
        heads.draw_maps(sheet, view, found.maps, spots, view.map_words[0])
        above += f"'s head map ({view.map_words[1]})"
    elif "centroid" in found:
        spots = sheet.grid(state_cells(found), 6, left=0.6, widest=1.65)
        heads.draw_matrices(sheet, view, found["centroid"], spots, view.measure_label)
        above += f"'s mean matrix of {view.measure}, channel by channel"
    else:
        sheet.grid(state_cells(found), 6, widest=1.05)
    has_curve = len(found["cost"]) > 1
    titles = ["Switching", *[f"Cost: k = {found.k}"] * has_curve]
    course, *cost = sheet.panels(titles, 2, 1.2, widest=sheet.width)
    _draw_course(course, view, found, found.k)
    for ax in cost:
        curve = _curve(found)
        ax.plot(*curve[[0, -1]].T, color=FAINT, ls="--", lw=0.8)
        ax.plot(*curve.T, "o-", color=ACCENT, ms=2.5)
        ax.plot(*curve[curve[:, 0] == found.k].T, **_ring(INK))
        _label_cost(ax, found["k"])
    heads.draw_transitions(sheet, found.dynamics.transitions, *sheet.grid([Cell("Transitions")]))
    curve_is = "the cost of each number of states, with the one chosen ringed; " * has_curve
    sheet.caption = (
        f"Above: {above}, with its share of the time. Below: the {word} at each time; {curve_is}"
        f"and the transitions.{_shading(view)} {heads.TRANSITIONS}"
    )
    return sheet


def _has_frames(view: StatesView) -> bool:
    return len(view.first.labels.time) > 1


def _draw_course(ax: Axes, view: StatesView, found: StoredStates, k: int) -> None:
    """Draw a bar for each visit, at the height of its state."""
    visits, (first, last) = view.visits(found), view.window(found)
    states, starts, stops = (each[visits.start < last] for each in visits)
    bars = [
        [(start, state - 0.34), (stop, state - 0.34), (stop, state + 0.34), (start, state + 0.34)]
        for start, stop, state in zip(starts, stops, states, strict=True)
    ]
    colours = [state_colour(state) for state in states]
    if view.time_kind == "mean":
        ax.plot([*starts, stops[-1]], [*states, states[-1]], ds="steps-post", color=FAINT, lw=0.5)
    ax.add_collection(PolyCollection(bars, facecolors=colours, linewidths=0, zorder=3))
    for start, stop in view.distorted:
        ax.axvspan(start, stop, color=SHADE, lw=0, zorder=0)
    ax.set(xlim=(first, last), ylim=(k - 0.4, -0.6))
    named = range(0, k, -(-k // 7))
    ax.set_yticks(named, [state_name(state) for state in named])
    ax.set_xlabel(view.time_label(last - first, visits.stop[-1] - first))
    ax.set_ylabel(capital(view.state_word))


def _shading(view: StatesView) -> str:
    if view.time_kind != "mean":
        return " Blank times were cut out, or not labelled."
    return " Grey marks the times that the ends of the epoch distort." if view.distorted else ""


def _label_cost(ax: Axes, tried: Indices) -> None:
    ax.set(xlabel="Number of states, k", ylabel="Relative cost", ylim=(0, 1.03), yticks=[0, 0.5, 1])
    ax.set(xticks=tried[:: -(-len(tried) // 8)], xlim=(tried[0] - 0.4, tried[-1] + 0.4))


def _columns(view: StatesView) -> int:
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
