"""Draw one part of the report."""

from pathlib import Path
from typing import Any

from core.contract.choice import Choice
from core.contract.records import Figure
from core.storage.run import Run


def built_in(folder: Path, run: Path, part: str) -> dict[str, Any]:
    from core.report.parts import draw_part

    return draw_part(Run(run), part, folder)


def from_plugin(folder: Path, run: Path, figure: Choice[Figure]) -> dict[str, Any]:
    from core.report.parts import draw_plugin_figure

    return draw_plugin_figure(Run(run), figure.load(), folder)
