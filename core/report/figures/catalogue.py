"""Core's own figures, and how any figure is drawn and saved."""

import inspect
import sys
from collections.abc import Callable
from pathlib import Path

import matplotlib.figure

from core.contract.binding import bind
from core.contract.records.plugin import Figure
from core.io.run.folder import Run
from core.report.figures import networks, states
from core.report.figures.heads import FROM_ABOVE, OF_BRAINS
from core.report.figures.panels import by_condition
from core.report.figures.sheet import Sheet, finish, house_style, save
from core.report.palette import PlotOptions, plotting_with
from core.report.view import View, count_names


def trials(run: Run) -> Sheet:
    view = View(run)
    used, labels = view.table("recordings").query("status == 'ok'"), count_names(view)
    sheet = by_condition(view, used, labels)
    for ax, column in zip(sheet.axes, labels, strict=True):
        most = max(used[column].max(), 1)
        ax.set_ylim(-0.06 * most, 1.1 * most)
    sheet.caption += (
        " Most measures of connectivity change with the amount of data, so unequal amounts can "
        "pass for a difference between groups or conditions."
    )
    return sheet


_TITLES: dict[str, dict[Callable[..., Sheet | None], str]] = {
    "quality": {trials: "Data kept and rejected"},
    "states": {
        states.surrogate_test: "Are the patterns locked to the stimulus?",
        states.cost_curves: "Cost curves",
        states.dynamics: "Dynamics of the states",
        states.switching: "Switching over time",
        states.sequences: "Switching in every recording",
        states.transitions: "Transitions",
    },
    "networks": {
        networks.head_maps: "Head maps",
        networks.networks: "The groups' networks",
        networks.mean_connectivity: "Mean connectivity",
        networks.directions: "Which channel leads",
    },
    "recording": {
        states.recording_states: "States of one recording",
        networks.recording_networks: "Networks of one recording",
    },
}
FIGURES = [
    Figure(draw.__name__, draw, title=title, section=part, per_recording=part == "recording")
    for part, titles in _TITLES.items()
    for draw, title in titles.items()
]


def draw(
    run: Run,
    figure: Figure,
    options: PlotOptions,
    subject: str | None = None,
    condition: str | None = None,
) -> matplotlib.figure.Figure | None:
    # By name, since a bound plugin passes on by name any defaults that it gives these two.
    names = list(inspect.signature(figure.draw).parameters)[1:3] if figure.per_recording else []
    bound, shared = bind(figure), (run.summary["states"] or {}).get("shared") or {}
    options.letters = shared.get("letters") or ()
    # Ours show users' names as plain text; a figure that stands alone may want formulas.
    with house_style(mathtext=figure.section == "plugins"), plotting_with(options):
        if (drawn := bound(run, **dict(zip(names, (subject, condition), strict=False)))) is None:
            return None
        if not isinstance(drawn, matplotlib.figure.Figure):
            raise bound.fault(f"returned a {type(drawn).__name__}, not a matplotlib Figure")
        if isinstance(drawn, Sheet) and figure.section != "quality" and "sources" in run.summary:
            drawn.caption = drawn.caption.replace(FROM_ABOVE, OF_BRAINS)
        finish(drawn, run.summary["simulated"])
    return drawn


def save_drawn(figure: Figure, drawn: matplotlib.figure.Figure, folder: Path, name: str) -> None:
    """Name the plugin if its figure fails only once it is rendered, and let pyplot forget it."""
    try:
        save(drawn, folder, name)
    except (OSError, MemoryError):
        raise
    except Exception as error:
        fault = f"gave a figure that cannot be saved ({type(error).__name__}: {error})"
        raise bind(figure).fault(fault) from error
    finally:
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close(drawn)
