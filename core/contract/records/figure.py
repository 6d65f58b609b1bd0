"""Pictures for the report."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from core.contract.records.plugin import Plugin


@dataclass(frozen=True)
class Figure(Plugin):
    """A picture for the report.

    Parameters
    ----------
    name : str
        Names its files. One that is registered by the hook gets `plugin_` in front.
    draw : callable
        Maps a `Run` to a matplotlib figure, or to None if the run has nothing to show.
    title, caption : str
        Shown above and below it. A `caption` attribute on the drawn figure comes first.
    section : str
        The part of the page that shows it, such as "quality", "states" or "statistics".
    per_recording : bool
        Whether it shows one recording. `draw` then also takes a subject and a condition, which
        are None unless the user chose them.
    """

    noun = "figure"
    hook = "synchrostate_figures"

    draw: Callable[..., Any]
    _: KW_ONLY
    title: str = ""
    caption: str = ""
    section: str = "plugins"
    per_recording: bool = False
