"""The figures of the built-in analyses, whose code loads when one is drawn."""

from functools import partial
from typing import Any

from core import Figure, Run


def figures(section: str = "statistics", /, **titles: str) -> tuple[Figure, ...]:
    """Return a record for each function of this package that is named, with its title."""
    return tuple(
        Figure(name, partial(_draw, name), title=title, section=section)
        for name, title in titles.items()
    )


def _draw(name: str, run: Run) -> Any:
    from . import bands, classification, edges, features, signals, states

    modules = (bands, classification, edges, features, signals, states)
    return next(getattr(module, name) for module in modules if hasattr(module, name))(run)
