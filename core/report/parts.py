"""The pieces of a report, each of which is made, and cached, by itself."""

from pathlib import Path
from typing import Any

from core.contract.binding import Bound, Choice, bind
from core.contract.records.analysis import Analysis
from core.contract.records.plugin import Figure
from core.errors import SynchrostateError, warn
from core.io.run.folder import Run

PICKER = "picker"


def plan_parts(run: Run) -> list[str]:
    """Return core's own parts that the run's stages allow, the slowest first."""
    wanted = {
        "states": run.summary["states"],
        "recording": run.summary["states"],
        "networks": run.config["connectivity"]["name"] != "none" or run.summary["states"],
        PICKER: True,
        "quality": True,
    }
    return [part for part, possible in wanted.items() if possible]


def draw_part(folder: Path, run: Path, part: str) -> dict[str, Any]:
    """Write the part's figures into `folder`, and return what the page needs."""
    from core.report.stores import Stores

    view = Stores(Run(run))
    if part == PICKER:
        from core.report.picker import picker_data

        return {"figures": [], "picker": picker_data(view)}
    from core.report.figures.catalogue import charts_of
    from core.report.figures.sheet import save

    figures = []
    for chart in charts_of(view, part):
        sheet = chart.make(view)
        save(sheet, folder, chart.name)
        figures.append(_record(chart.name, part, chart.title, sheet.caption, sheet.get_figwidth()))
    return {"figures": figures}


def draw_plugin(folder: Path, run: Path, plugin: Choice[Any]) -> dict[str, Any]:
    """Do as `draw_part` does, for a plugin's figures. One that fails costs only itself."""
    from core.report.used import figures_of

    opened, owner, figures = Run(run), plugin.load().plugin, []
    for name, figure in figures_of(owner):
        try:
            figures += _draw(opened, name, bind(figure), folder)
        except SynchrostateError as error:
            named = f"The figure {figure.name}"
            warn(f"{named} could not be drawn: {str(error).replace(named, 'it', 1)}")
    analysis = owner.name if isinstance(owner, Analysis) else ""
    return {"figures": [figure | {"analysis": analysis} for figure in figures]}


def _draw(run: Run, name: str, figure: Bound[Figure], folder: Path) -> list[dict[str, Any]]:
    from core.report.figures.foreign import draw_foreign, saving_foreign
    from core.report.figures.sheet import save

    if (drawn := draw_foreign(run, figure)) is None:
        return []
    with saving_foreign(figure, drawn):
        save(drawn, folder, name)
    own = figure.plugin
    caption = " ".join(filter(None, [getattr(drawn, "caption", "") or own.caption, own.citation]))
    return [_record(name, own.section, own.title or own.name, caption, drawn.get_figwidth())]


def _record(name: str, part: str, title: str, caption: str, inches: float) -> dict[str, Any]:
    said = {"name": name, "title": title, "caption": caption}
    return said | {"part": part, "analysis": "", "inches": float(inches)}
