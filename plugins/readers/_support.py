"""What several readers need."""

import importlib.util
from collections.abc import Callable, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from core import SynchrostateError, warn
from core.toolkits.reading import named_alike

MICROVOLT = 1e-6

# An onset and a length, in samples, and a label.
Mark = tuple[float, float, str]


def require(library: str, path: Path) -> None:
    """Stop with the install command if a library of the formats extra is missing."""
    if importlib.util.find_spec(library) is None:
        raise SynchrostateError(
            f'{path.name} needs the library {library}. Run pip install ".[formats]" in '
            "Synchrostate's folder."
        )


def starts_with(*signatures: bytes) -> Callable[[Path], bool]:
    """Return a test of how a file starts."""

    def accepts(path: Path) -> bool:
        with path.open("rb") as file:
            return file.read(32).startswith(signatures)

    return accepts


def require_lower_case(path: Path) -> None:
    if path.suffix != path.suffix.lower():
        raise SynchrostateError(
            f"{path.name} must end in {path.suffix.lower()}, in lower case. Rename it."
        )


def named_part(header: Path, name: str) -> tuple[Path, str]:
    """Return the file that a header means by `name`, and any reason to doubt it.

    Renaming files leaves the old names in the header, where they may now be someone else's.
    """
    named = header.parent / name
    if not named.is_file():  # a path on the recording computer, or another letter case
        bare = PureWindowsPath(name).name
        named = next(iter(named_alike(header, [bare], "")), header.with_name(bare))
    own = next(iter(named_alike(header, [named.suffix])), None)
    if not named.is_file() or (own and own.exists() and own.samefile(named)):
        return own or named, ""
    owners = named_alike(named, [header.suffix])
    if own and owners:
        return own, (
            f"{header.name} names {name}, which belongs to {owners[0].name}. The files seem to "
            f"have been renamed, so {own.name} was read. Check that it is the right one."
        )
    if own or owners:
        other = f"not {own.name}" if own else f"which also belongs to {owners[0].name}"
        return named, f"{header.name} reads {name}, {other}. Check that this is the right person."
    return named, ""


def checked_part(header: Path, name: str) -> Path:
    """Return `named_part`, which must be there, and warn of any doubt."""
    part, doubt = named_part(header, name)
    if not part.is_file() and not part.is_symlink():
        raise SynchrostateError(f"{header.name} needs {part.name}. Put it in the same folder.")
    if doubt:
        warn(doubt)
    return part


def annotate(opened: Any, marks: Sequence[Mark]) -> Any:
    """Replace the annotations by `marks`."""
    import mne

    sfreq = opened.info["sfreq"]
    onsets, lengths = ([mark[at] / sfreq for mark in marks] for at in (0, 1))
    return opened.set_annotations(mne.Annotations(onsets, lengths, [mark[2] for mark in marks]))


def numbered_events(labels: list[str], samples: int, zero: int) -> tuple[Any, dict[str, int]]:
    """Return MNE's `events` and `event_id` for epochs that lie end to end."""
    codes = {label: code for code, label in enumerate(dict.fromkeys(labels), 1)}
    rows = [[at * samples + zero, 0, codes[label]] for at, label in enumerate(labels)]
    return np.array(rows), codes


def as_label(value: Any) -> str:
    """Return an event's type as text, with 7.0 as 7."""
    is_whole = not isinstance(value, str) and float(value).is_integer()
    return str(int(value)) if is_whole else str(value).strip()


def decoded(content: bytes) -> str:
    """Return a header's text, which older programs write in Latin-1."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")
