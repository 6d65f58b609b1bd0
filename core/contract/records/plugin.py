"""What every kind of plugin has, and the figures that it may bring.

A plugin's parameters are the keyword-only arguments of its function. Their annotations check
what users type, and their defaults are the settings' defaults.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, ClassVar


@dataclass(frozen=True)
class Plugin:
    """A named function, and how the report speaks of it.

    Attributes
    ----------
    name : str
        What users type to choose it.
    label : str
        What the report calls it. By default, its name.
    methods : str or callable
        Its sentences in the methods paragraph, or a function from the `Run` to them.
    figures : tuple of Figure
        Drawn, under their own names, for every run that uses it.
    citation : str
        The reference for the methods paragraph.
    """

    noun: ClassVar[str]
    hook: ClassVar[str]

    name: str
    label: str = field(default="", kw_only=True)
    methods: str | Callable[[Any], str] = field(default="", kw_only=True)
    figures: "tuple[Figure, ...]" = field(default=(), kw_only=True)
    citation: str = field(default="", kw_only=True)

    @property
    def function(self) -> Callable[..., Any]:
        """The function that does the work, which is every record's second argument."""
        return getattr(self, [each.name for each in fields(self) if not each.kw_only][1])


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
