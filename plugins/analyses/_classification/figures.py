"""The classifier's figures, under the names that its analysis asks for."""

from typing import Any

from .._figures import classification


def __getattr__(name: str) -> Any:
    draw = getattr(classification, name)
    return lambda view, _: draw(view.run)
