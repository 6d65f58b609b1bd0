"""The pieces of a report, each of which is made, and cached, by itself."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from core.contract.binding import Bound
from core.contract.records import Figure
from core.storage.run import Run

PICKER = "picker"
PLUGIN_PREFIX = "plugin_"


@dataclass(frozen=True)
class Part:
    """A part without `uses_classifier` reads nothing that the classifier made."""

    name: str
    uses_classifier: bool = False


def plan_parts(run: Run) -> list[Part]:
    """Return the parts that the run's stages allow, the slowest first."""
    summary = run.summary
    wanted = {
        Part("states"): summary["states"],
        Part("recording"): summary["states"],
        Part("networks"): run.config["connectivity"]["name"] != "none",
        Part("manifold"): any(run.path.glob("states.zarr/*/*/tree_x")),
        Part("statistics"): summary["n_features"],
        Part("classification", uses_classifier=True): summary["classification"],
        Part(PICKER): True,
        Part("quality"): True,
    }
    return [part for part, possible in wanted.items() if possible]


def draw_part(run: Run, name: str, folder: Path) -> dict[str, Any]:
    """Write the part's figures into `folder`, and return what the page needs, as plain JSON."""
    from core.report.stores import Stores

    view = Stores(run)
    if name == PICKER:
        from core.report.picker import picker_data

        return {"figures": [], "picker": picker_data(view)}
    from core.report.figures.catalogue import charts_of
    from core.report.figures.sheet import save

    figures = []
    for chart in charts_of(view, name):
        sheet = chart.make(view)
        save(sheet, folder, chart.name)
        figures.append(_record(chart.name, name, chart.title, sheet.caption, sheet.get_figwidth()))
    return {"figures": figures}


def draw_plugin_figure(run: Run, figure: Bound[Figure], folder: Path) -> dict[str, Any]:
    """Do as `draw_part` does, for a plugin's figure."""
    from core.report.figures.foreign import draw_foreign, saving_foreign
    from core.report.figures.sheet import save

    plugin = figure.plugin
    if (drawn := draw_foreign(run, figure)) is None:
        return {"figures": []}
    name = PLUGIN_PREFIX + plugin.name
    with saving_foreign(figure, drawn):
        save(drawn, folder, name)
    caption = " ".join(filter(None, [plugin.caption, plugin.citation]))
    title = plugin.title or plugin.name
    return {"figures": [_record(name, "plugins", title, caption, drawn.get_figwidth())]}


def _record(name: str, part: str, title: str, caption: str, inches: float) -> dict[str, Any]:
    return {"name": name, "part": part, "title": title, "caption": caption, "inches": float(inches)}
