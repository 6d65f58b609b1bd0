"""Draw one part of the report."""

from pathlib import Path
from typing import Any

from core.contract.choice import Choice
from core.contract.records import Figure
from core.errors import PluginError, SynchrostateError
from core.storage.run import Run


def built_in(folder: Path, run: Path, part: str) -> dict[str, Any]:
    from core.report.parts import draw_part

    return draw_part(Run(run), part, folder)


def from_plugin(folder: Path, run: Path, figure: Choice[Figure]) -> dict[str, Any]:
    from core.report.parts import draw_plugin_figure

    try:
        return draw_plugin_figure(Run(run), figure.load(), folder)
    except PluginError as error:  # every installed figure is drawn, so one must not cost the run
        raise SynchrostateError(str(error)) from error
