"""The figures of the tests and of their checks, whose code loads when one is drawn."""

from functools import partial
from typing import Any

from core import Figure, Run


def figures(**titles: str) -> tuple[Figure, ...]:
    """Return a record for each function of this package that is named, with its title."""
    return tuple(
        Figure(name, partial(_draw, name), title=title, section="statistics")
        for name, title in titles.items()
    )


def _draw(name: str, run: Run) -> Any:
    from . import conditions, edges, groups, halves, scores

    modules = (conditions, edges, groups, halves, scores)
    return next(getattr(module, name) for module in modules if hasattr(module, name))(run)
