"""How Synchrostate tells users about mistakes and doubts."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class SynchrostateError(ValueError):
    """A problem that the user can fix. The message says what, where, and what to do."""


class PluginError(SynchrostateError):
    """A plugin could not be loaded, crashed, or broke its contract."""


class SynchrostateWarning(UserWarning):
    """A reason to doubt a result. A run lists every one in its summary and report."""


class Note(SynchrostateWarning):
    """A routine decision that the user should know of, such as a channel left out."""


# Not warnings.catch_warnings: a cluster's worker may run several tasks in threads.
_collected: ContextVar[list[SynchrostateWarning] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Record a reason to doubt a result.

    In a run, the message goes to the terminal, the summary and the report. Outside one, it is
    raised as a `SynchrostateWarning` through Python's `warnings`.

    Parameters
    ----------
    message : str
        What is doubtful, and what the user can do about it.

    Examples
    --------
    >>> core.warn("Only 3 trials are left. Raise preprocess.reject_uv.")  # doctest: +SKIP
    """
    _tell(SynchrostateWarning(message))


def note(message: str) -> None:
    """Record a routine decision, which a run lists under its notes.

    Parameters
    ----------
    message : str
        What was decided, and how the user can change that.

    Examples
    --------
    >>> note("T8 was interpolated.")  # doctest: +SKIP
    """
    _tell(Note(message))


def _tell(message: SynchrostateWarning) -> None:
    if (collected := _collected.get()) is None:
        warnings.warn(message, stacklevel=3)
    else:
        collected.append(message)


@contextmanager
def collecting() -> Iterator[list[SynchrostateWarning]]:
    """Gather warnings and notes in a list, in place of showing them."""
    collected: list[SynchrostateWarning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def suggest(name: str, options: Iterable[str]) -> str:
    """Return the nearest spelling, if one is near, and the allowed values."""
    by_folded = {option.casefold(): option for option in sorted(options)}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    hint = f"Did you mean {by_folded[nearest[0]]}? " if nearest else ""
    return f"{hint}Choose from: {', '.join(by_folded.values()) or '(none)'}."
