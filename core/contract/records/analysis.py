"""Analyses of a whole study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from core.contract.records.plugin import Plugin

# Only analyses read these sections of the config.
LATE_SECTIONS = ("statistics", "classifier", "validation")


@dataclass(frozen=True)
class Analysis(Plugin):
    """A question that is asked of the whole study.

    Parameters
    ----------
    name : str
        What users put in `analyses=[...]`.
    run : callable
        Maps a `Study` to `Findings`, and is given `seed` if it asks. If it raises a
        `SynchrostateError`, the analysis is skipped, with that message as the reason.
    applies : callable, optional
        Maps the `Run` so far to True if the analysis is to run without being chosen.
    reads : tuple of str
        Which of the sections "statistics", "classifier" and "validation" it reads. A change in
        the others then does not run it again. By default, all.
    after : tuple of str
        Other analyses whose tables it reads, where they ran.
    questions : tuple of str
        The keys of the answers that it gives. If it is skipped, they say why.
    parts : callable, optional
        For slow work. Maps the `Study` to a list of functions without arguments, which return
        plain JSON. They run side by side, and `run` is given their results as `parts`.
    headline : callable, optional
        Maps a finished `Run` to its numbers in a sweep's table, by column. A sweep corrects a
        `balanced_accuracy` that comes with `null`, its values under shuffled labels, and with
        `shuffles`, any text that is the same in runs that shuffled alike.

    Examples
    --------
    >>> def count(study):
    ...     return Findings(summary={"n_values": study.features.count().item()})
    >>> analysis = Analysis("count", count)
    """

    noun = "analysis"
    hook = "synchrostate_analyses"

    run: Callable[..., Any]
    _: KW_ONLY
    applies: Callable[[Any], bool] | None = None
    reads: tuple[str, ...] = LATE_SECTIONS
    after: tuple[str, ...] = ()
    questions: tuple[str, ...] = ()
    parts: Callable[[Any], Sequence[Callable[[], Any]]] | None = None
    headline: Callable[[Any], Mapping[str, Any]] | None = None
