"""Figures of the evidence for states, and of their visits. Each is None where it has no data."""

from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from core import Run
from core.toolkits import drawing
from core.toolkits.drawing import ACCENT, INK, MUTED, Cell, Sheet, state_colour
from core.toolkits.reporting import StatesView, View, capital, p_equals
from core.toolkits.states import state_names
from core.toolkits.statistics import ALPHA

from .. import _states

TESTS = {"varies": "Do patterns vary?", "discrete": "Are they discrete?"}
TIMING = {"dwell": "Duration (s)", "occupancy": "Coverage (%)", "visit_rate": "Occurrence (1/s)"}
MOST_STATES = 12


def state_tests(run: Run) -> Sheet | None:
    view = StatesView(run)
    found = view.summary["states"]
    if not (made := [name for name in TESTS if found.get(name)]):
        return None
    labels = {f"p_{name}": "p of a recording" for name in made}
    titles = [f"{TESTS[name]} Cohort {p_equals(found[name]['p'])}" for name in made]
    sheet = drawing.by_condition(view, view.table("states"), labels, titles)
    for ax in sheet.axes:
        ax.set(yscale="log", ylim=(0.012, 1.3))
        ax.set_yticks([0.02, ALPHA, 0.2, 1], ["0.02", "0.05", "0.2", "1"])
        ax.minorticks_off()
        ax.axhline(ALPHA, color=INK, ls="--", lw=0.8)
    sheet.caption += (
        " A recording passes at or under the dashed line. One whose "
        "frames leave no gap between clusters has a p of 1 for discreteness."
    )
    return sheet


def state_stability(run: Run) -> Sheet | None:
    view = StatesView(run)
    if "state_stability" not in view.run.tables:
        return None
    table = view.table("state_stability")
    styles: dict[str, dict[str, Any]] = {
        "stability": {"color": ACCENT, "marker": "o"},
        "without_states": {"color": MUTED, "marker": "o", "ls": "--", "mfc": "white"},
    }
    sheet = Sheet(list(zip(("these data", "data without states"), styles.values(), strict=True)))
    (ax,) = sheet.panels([""], 1, 1.7)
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


def dwell_times(run: Run) -> Sheet | None:
    view = StatesView(run)
    if view.time_kind == "mean" or np.isnan(view.first.labels.step):
        return None
    shared = view.scope == "cohort" and view.first.k <= MOST_STATES
    titles = [f"{capital(view.state_word)} {name}" for name in _names(run)]
    dashes = ("-", "--", ":", "-.")
    styles: dict[tuple[str, str], dict[str, Any]] = {
        (group, condition): {
            "color": view.group_colour(group),
            "ls": dashes[view.conditions.index(condition) % len(dashes)],
        }
        for group, condition in view.cells
    }
    sheet = Sheet(
        [(f"{view.group_name(g)}, {view.condition_name(c)}", styles[g, c]) for g, c in styles]
    )
    axes = sheet.panels(titles if shared else ["All visits"], 3, 1.3)
    for cell, places in view.cells.items():
        visits = [view.visits(view.states(view.members[place])) for place in places]
        state, start, stop = (np.concatenate(each) for each in zip(*visits, strict=True))
        for number, ax in enumerate(axes):
            lengths = (stop - start)[state == number] if shared else stop - start
            seconds, counts = np.unique(lengths.round(6), return_counts=True)
            longer = 100 * counts[::-1].cumsum()[::-1] / max(len(lengths), 1)
            ax.step(seconds, longer, where="pre", lw=1, **styles[cell])
    for ax in axes:
        ax.set(xscale="log", ylim=(0, 102), xlabel="Dwell time (s)", ylabel="Visits as long (%)")
        low, high = ax.get_xlim()
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 300 * low else (1,)))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    sheet.caption = (
        "The share of visits that last at least so long, over all recordings of a group in a "
        "condition. Visits that a gap or the end of a trial cuts short are counted as they are."
    )
    return sheet


def state_timing(run: Run) -> Sheet | None:
    view = StatesView(run)
    if view.time_kind == "mean" or view.scope != "cohort" or view.first.k > MOST_STATES:
        return None
    if "visit_rate" not in run.tables["state_details"]:  # an older run
        return None
    table, names = view.table("state_details"), _names(run)
    table["occupancy"] *= 100
    sheet = Sheet(drawing.group_key(view))
    for condition in view.conditions:
        if len(view.conditions) > 1:
            sheet.heading(view.condition_name(condition))
        by_state = table[table["condition"] == condition].groupby("state")
        axes = sheet.panels([""] * len(TIMING), 3, ticks=names)
        for ax, (column, label) in zip(axes, TIMING.items(), strict=True):
            drawing.compare(ax, view, [(own["group"], own[column]) for _, own in by_state])
            ax.set_ylabel(label)
    sheet.caption = (
        f"For each {view.state_word}: how long a visit lasts, its share of the time, and how often "
        "it is visited. Each dot is one recording; boxes show the median and the middle half."
    )
    return sheet


def mean_maps(run: Run) -> Sheet | None:
    view = StatesView(run)
    if not (view.head and {"tanova_groups", "tanova_conditions"} & run.tables.keys()):
        return None
    own = np.array([view.states(member)["own_map"] for member in view.members])
    means = np.vstack([np.ma.masked_invalid(own[at]).mean(axis=0) for at in view.cells.values()])
    cells = [
        Cell(f"{name}: {view.group_name(group)}", view.condition_name(condition))
        for group, condition in view.cells
        for name in _names(run)
    ]
    sheet = Sheet()
    spots = sheet.grid(cells, view.first.k)
    drawing.draw_maps(sheet, view, np.ma.filled(means, 0), spots, view.map_words[0], signed=0.1)
    sheet.caption = (
        "The mean of the recordings' own maps. Each is the main pattern of the samples that were "
        f"given to that {view.state_word}, so it resembles the shared map. {drawing.FROM_ABOVE}"
    )
    return sheet


def _names(run: Run) -> list[str]:
    states = run.states(*run.recordings[0])
    return state_names(states.attrs, states.sizes["state"])


def mean_transitions(run: Run) -> Sheet | None:
    view = StatesView(run)
    if len(view.conditions) < 2 or not (means := _states.mean_transitions(view)):
        return None
    sheet = Sheet()
    cells = [Cell(view.group_name(group), colour=view.group_colour(group)) for group in means]
    for chances, spot in zip(means.values(), sheet.grid(cells, 3, least=2.1), strict=True):
        drawing.draw_transitions(sheet, chances, spot)
    matched = " Each group's states were first matched between conditions by their head maps."
    sheet.caption = (
        "Each group's transitions, averaged over the conditions."
        f"{matched * (view.scope != 'cohort')} {drawing.TRANSITIONS}"
    )
    return sheet


def occupancy_over_time(run: Run) -> Sheet | None:
    if "occupancy" not in run.tables:
        return None
    view, curves = View(run), run.tables["occupancy"]
    clusters, k = run.tables.get("occupancy_clusters"), curves["state"].max() + 1
    sheet = Sheet(
        [(f"state {name}", {"color": state_colour(n)}) for n, name in enumerate(_names(run))]
    )
    conditions = dict(list(curves.groupby("condition", sort=False)))
    panels = sheet.panels([view.condition_name(str(each)) for each in conditions], 3, 1.7)
    highest = 105 * (curves["occupancy"] + curves["sem"].fillna(0)).max()
    lane = 0.025 * highest
    for axes, (condition, own) in zip(panels, conditions.items(), strict=True):
        axes.axvline(0, color=MUTED, lw=0.6)
        for state in range(k):
            curve, colour = own[own["state"] == state], state_colour(state)
            time, mean, error = curve["time"], 100 * curve["occupancy"], 100 * curve["sem"]
            axes.fill_between(time, mean - error, mean + error, color=colour, alpha=0.2, lw=0)
            axes.plot(time, mean, color=colour)
            if clusters is not None:
                here = (clusters["condition"] == condition) & (clusters["state"] == state)
                found = clusters[here & (clusters["p_corrected"] <= ALPHA)]
                height = [highest + (k - state) * lane] * len(found)
                axes.hlines(height, found["start"], found["end"], colour, lw=2)
        axes.set(
            xlabel="Time from the stimulus (s)",
            ylabel="Trials in the state (%)",
            xlim=(own["time"].min(), own["time"].max()),
            ylim=(0, highest + (k + 1) * lane),
        )
    sheet.caption = (
        "The share of trials in each state, as the mean over subjects and its standard error."
    )
    if clusters is not None:
        sheet.caption += (
            " Bars mark the clusters that differ from the state's share before the stimulus, "
            "corrected over time, states and conditions."
        )
    return sheet
