"""The report's figures, for notebooks and scripts."""

from pathlib import Path
from typing import TYPE_CHECKING

from core.contract.binding import bind
from core.errors import SynchrostateError, suggest
from core.io.run.folder import Run, open_run
from core.report.used import figure_owners, figures_of

if TYPE_CHECKING:
    import matplotlib.figure


def plot(
    run: Run | str | Path, name: str, *, subject: str | None = None, condition: str | None = None
) -> "matplotlib.figure.Figure":
    """Draw one of a run's figures anew.

    Parameters
    ----------
    run : Run or path
        A finished run, or its folder.
    name : str
        The figure's name, as in the run's figures/ folder.
    subject, condition : str, optional
        The recording to show, for a figure whose name begins with `recording_`.

    Returns
    -------
    matplotlib.figure.Figure
        It shows itself in a notebook, and is saved with its `savefig`. pyplot does not hold it.

    Examples
    --------
    >>> core.plot("runs/demo", "recording_states", subject="sim03").savefig("sim03.pdf")
    """
    from core.report.figures.catalogue import charts_of
    from core.report.figures.foreign import draw_foreign
    from core.report.stores import Stores

    run = run if isinstance(run, Run) else open_run(run)
    view = Stores(run, subject, condition)
    charts = {chart.name: chart for chart in charts_of(view)}
    plugins = dict(each for owner in figure_owners(run) for each in figures_of(owner))
    if name not in charts | plugins:
        raise SynchrostateError(f"This run has no figure {name}. {suggest(name, charts | plugins)}")
    of_one = [chart.name for chart in charts.values() if chart.part == "recording"]
    of_one += [own for own, figure in plugins.items() if figure.per_recording]
    if name not in of_one and (subject, condition) != (None, None):
        raise SynchrostateError(
            f"{name} shows the whole cohort, so it takes no subject or condition. "
            f"Figures of one recording: {', '.join(of_one) or '(none)'}."
        )
    if name in charts:
        return charts[name].make(view)
    if (drawn := draw_foreign(run, bind(plugins[name]), subject, condition)) is None:
        raise SynchrostateError(f"The figure {name} has nothing to draw for this run.")
    return drawn
