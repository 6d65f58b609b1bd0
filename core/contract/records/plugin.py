"""What every kind of plugin has.

A plugin's parameters are the keyword-only arguments of its function. Their annotations check
what users type, and their defaults are the settings' defaults.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from core.contract.records.figure import Figure
    from core.io.run.folder import Run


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
    methods: "str | Callable[[Run], str]" = field(default="", kw_only=True)
    figures: "tuple[Figure, ...]" = field(default=(), kw_only=True)
    citation: str = field(default="", kw_only=True)

    @property
    def function(self) -> Callable[..., Any]:
        """The function that does the work, which is every record's second argument."""
        return getattr(self, [each.name for each in fields(self) if not each.kw_only][1])
