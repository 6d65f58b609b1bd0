"""Figures that plugins draw."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.figure

from core.contract.binding import Bound
from core.contract.records import Figure
from core.report.figures.sheet import house_style, stamp_simulated
from core.storage.run import Run


def draw_foreign(run: Run, figure: Bound[Figure]) -> matplotlib.figure.Figure | None:
    with house_style(mathtext=True):
        drawn = figure(run)
        if drawn is None:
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
