"""Figures that plugins draw."""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.figure

from core.contract.binding import Bound
from core.contract.records.plugin import Figure
from core.io.run.folder import Run
from core.report.figures.sheet import house_style, stamp_simulated


def draw_foreign(
    run: Run, figure: Bound[Figure], subject: str | None = None, condition: str | None = None
) -> matplotlib.figure.Figure | None:
    # By name, since `figure` passes on by name any defaults that the function gives these two.
    names = list(inspect.signature(figure.plugin.draw).parameters)[1:3]
    whose = (
        dict(zip(names, (subject, condition), strict=False)) if figure.plugin.per_recording else {}
    )
    # Ours show users' names as plain text; a figure that stands alone may want formulas.
    with house_style(mathtext=figure.plugin.section == "plugins"):
        if (drawn := figure(run, **whose)) is None:
            return None
        if not isinstance(drawn, matplotlib.figure.Figure):
            raise figure.fault(f"returned a {type(drawn).__name__}, not a matplotlib Figure")
        if run.summary["simulated"]:
            stamp_simulated(drawn)
    return drawn


@contextmanager
def saving_foreign(figure: Bound[Figure], drawn: matplotlib.figure.Figure) -> Iterator[None]:
    """Name the plugin if its figure fails only once it is rendered, and let pyplot forget it."""
    try:
        yield
    except (OSError, MemoryError):
        raise
    except Exception as error:
        fault = f"gave a figure that cannot be saved ({type(error).__name__}: {error})"
        raise figure.fault(fault) from error
    finally:
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close(drawn)
