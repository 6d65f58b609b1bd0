"""Figures of the evidence for states, and of their visits. Each is None where it has no data."""

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from core.report.figures.diagrams import ARROWS, draw_transitions
from core.report.figures.panels import BOXES, by_condition, panels
from core.report.figures.sheet import WIDTH, Key, Sheet, Style
from core.report.palette import ACCENT, INK, MUTED
from core.report.stores import Stores
from core.report.wording import ALPHA, capital, p_equals, shortened

from . import tables

TESTS = {"varies": "Do patterns vary?", "discrete": "Are they discrete?"}
MOST_STATES = 12


def state_tests(view: Stores) -> Sheet | None:
    found = view.summary["states"]
    if not (made := [name for name in TESTS if found.get(name)]):
        return None
    labels = {f"p_{name}": "p of a recording" for name in made}
    sheet, axes = by_condition(view, view.table("states"), labels)
    for ax, name in zip(axes, made, strict=True):
        ax.set(yscale="log", ylim=(0.012, 1.3))
        ax.set_title(f"{TESTS[name]} Cohort {p_equals(found[name]['p'])}")
        ax.set_yticks([0.02, ALPHA, 0.2, 1], ["0.02", "0.05", "0.2", "1"])
        ax.minorticks_off()
        ax.axhline(ALPHA, color=INK, ls="--", lw=0.8)
    sheet.caption = (
        f"{BOXES.format('recording')} A recording passes at or under the dashed line. One whose "
        "frames leave no gap between clusters has a p of 1 for discreteness."
    )
    return sheet


def state_stability(view: Stores) -> Sheet | None:
    if "state_stability" not in view.run.tables:
        return None
    table = view.table("state_stability")
    styles: dict[str, Style] = {
        "stability": {"color": ACCENT, "marker": "o"},
        "without_states": {"color": MUTED, "marker": "o", "ls": "--", "mfc": "white"},
    }
    key = list(zip(("these data", "data without states"), styles.values(), strict=True))
    sheet, (ax,) = panels(1, 1, 1.7, key)
    for column, style in styles.items():
        ax.plot(table["k"], table[column], **style)
    least = min(table[list(styles)].min().min() - 0.05, 0)
    ax.set(xlabel="Number of states, k", ylabel="Agreement of halves, r")
    ax.set(xticks=table["k"], ylim=(least, 1.05))
    sheet.caption = (
        "States were found in each of two random halves of the subjects, and matched. Data with "
        "the same covariance and no states often agree well too, so trust a k only where the "
        "solid line is clearly above the dashed one."
    )
    return sheet


def dwell_times(view: Stores) -> Sheet | None:
    if view.time_kind == "mean" or np.isnan(view.first.labels.step):
        return None
    shared = view.scope == "cohort" and view.first.k <= MOST_STATES
    count = view.first.k if shared else 1
    dashes = ("-", "--", ":", "-.")
    styles: dict[tuple[str, str], Style] = {
        (group, condition): {
            "color": view.group_colour(group),
            "ls": dashes[view.conditions.index(condition) % len(dashes)],
        }
        for group, condition in view.cells
    }
    key: Key = [
        (f"{view.group_name(g)}, {view.condition_name(c)}", s) for (g, c), s in styles.items()
    ]
    sheet, axes = panels(count, 4 if count > 6 else 3 if count != 4 else 2, 1.3, key)
    for cell, places in view.cells.items():
        visits = [view.visits(view.states(view.members[place])) for place in places]
        state, start, stop = (np.concatenate(each) for each in zip(*visits, strict=True))
        for number, ax in enumerate(axes):
            lengths = (stop - start)[state == number] if shared else stop - start
            seconds, counts = np.unique(lengths.round(6), return_counts=True)
            longer = 100 * counts[::-1].cumsum()[::-1] / max(len(lengths), 1)
            ax.step(seconds, longer, where="pre", lw=1, **styles[cell])
    for number, ax in enumerate(axes):
        ax.set(xscale="log", ylim=(0, 102), xlabel="Dwell time (s)", ylabel="Visits as long (%)")
        ax.set_title(f"{capital(view.state_word)} {number}" if shared else "All visits")
        low, high = ax.get_xlim()
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 300 * low else (1,)))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    sheet.caption = (
        "The share of visits that last at least so long, over all recordings of a group in a "
        "condition. Visits that a gap or the end of a trial cuts short are counted as they are."
    )
    return sheet


def mean_transitions(view: Stores) -> Sheet | None:
    if len(view.conditions) < 2 or not (means := tables.mean_transitions(view)):
        return None
    columns = min(len(means), 3)
    pitch, down = min(WIDTH / columns, 3.6), 2.4
    sheet = Sheet(figsize=(WIDTH, -(-len(means) // columns) * down + 0.1))
    board = sheet.board()
    for index, (group, chances) in enumerate(means.items()):
        x, y = (index % columns + 0.5) * pitch, index // columns * down
        title, colour = shortened(view.group_name(group), 28), view.group_colour(group)
        sheet.write(x, y + 0.16, title, ha="center", weight="bold", color=colour)
        draw_transitions(board, chances, (x, y + 1.34), 1.12)
    matched = " Each group's states were first matched between conditions by their head maps."
    sheet.caption = (
        "Each group's transitions, averaged over the conditions."
        f"{matched * (view.scope != 'cohort')} {ARROWS}"
    )
    return sheet
