"""The report's figures, for notebooks and scripts."""

from pathlib import Path
from typing import TYPE_CHECKING

from core.contract.binding import bind
from core.contract.records import Figure
from core.contract.registry import load_registry
from core.errors import SynchrostateError, suggest
from core.report.parts import PLUGIN_PREFIX
from core.storage.run import Run, open_run

if TYPE_CHECKING:
    import matplotlib.figure


def plot(
    run: Run | str | Path, name: str, *, subject: str | None = None, condition: str | None = None
) -> "matplotlib.figure.Figure":
    """Draw one of a run's figures anew; the names are those of the files in its figures/.

    `subject` and `condition` choose the recording of a figure named `recording_...`. The figure
    shows itself in a notebook, and is saved with its `savefig`. pyplot knows nothing of it.
    """
    from core.report.figures.catalogue import charts_of
    from core.report.figures.foreign import draw_foreign
    from core.report.stores import Stores

    run = run if isinstance(run, Run) else open_run(run)
    view = Stores(run, subject, condition)
    charts = {chart.name: chart for chart in charts_of(view)}
    plugins = {} if name in charts else _plugin_figures(run)
    if name not in charts | plugins:
        raise SynchrostateError(f"This run has no figure {name}. {suggest(name, charts | plugins)}")
    of_one = [chart.name for chart in charts.values() if chart.part == "recording"]
    if name not in of_one and (subject, condition) != (None, None):
        raise SynchrostateError(
            f"{name} shows the whole cohort, so it takes no subject or condition. "
            f"Figures of one recording: {', '.join(of_one) or '(none)'}."
        )
    if name in charts:
        return charts[name].make(view)
    if (drawn := draw_foreign(run, bind(plugins[name]))) is None:
        raise SynchrostateError(f"The figure {name} has nothing to draw for this run.")
    return drawn


def _plugin_figures(run: Run) -> dict[str, Figure]:
    registry = load_registry(file for file in run.config["plugins"] if Path(file).is_file())
    return {PLUGIN_PREFIX + name: figure for name, figure in registry.all(Figure).items()}
