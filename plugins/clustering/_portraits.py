"""The figure that shows each shared state's map, spectrum and network."""

from typing import TYPE_CHECKING, Any

from core import Figure

if TYPE_CHECKING:
    from core import Run


def _draw(run: "Run") -> Any:
    from ._portrait_sheet import portraits

    return portraits(run)


PORTRAITS = Figure("state_portraits", _draw, title="What each state is", section="states")
