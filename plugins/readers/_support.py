"""What several readers need."""

import importlib.util
import shutil
import tempfile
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


def in_usual_case(
    path: Path, read: Callable[[Path], Any], parts: Sequence[str] = (), **others: Path
) -> Any:
    """Read a file whose library knows each ending in one letter case only.

    `parts` are the endings of the files beside it, as the library spells them. `others` are
    further files to put beside it, by their ending without its dot.
    """
    wanted = {end: part for end in parts for part in named_alike(path, [end])}
    wanted |= {f".{ending}": part for ending, part in others.items()}
    if not any(ending.lower() == path.suffix.lower() for ending in wanted):
        wanted[path.suffix.lower()] = path
    if not others and all(part.name.endswith(ending) for ending, part in wanted.items()):
        return read(path)
    with tempfile.TemporaryDirectory(prefix=".", ignore_cleanup_errors=True) as folder:
        for ending, part in wanted.items():
            stand_in = Path(folder, f"recording{ending}")
            try:
                stand_in.symlink_to(part.absolute())
            except OSError:  # Windows allows links only to some users
                (shutil.copytree if part.is_dir() else shutil.copyfile)(part, stand_in)
        own = next(end for end in wanted if end.lower() == path.suffix.lower())
        return read(Path(folder, f"recording{own}")).load_data()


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


def annotate(opened: Any, marks: Sequence[Mark], keys: list[dict[str, Any]] | None = None) -> Any:
    """Replace the annotations by `marks`. `keys` are what else each event says of itself."""
    import mne

    sfreq, labels = opened.info["sfreq"], [mark[2] for mark in marks]
    onsets, lengths = ([mark[at] / sfreq for mark in marks] for at in (0, 1))
    # MNE keeps these names for itself.
    taken = ("onset", "duration", "description", "ch_names")
    extras = [{f"{k}_" if k in taken else k: v for k, v in each.items()} for each in keys or []]
    return opened.set_annotations(mne.Annotations(onsets, lengths, labels, extras=extras or None))


def with_keys(opened: Any, keys: list[dict[str, str]]) -> Any:
    """Keep what else is known of each trial, so that `data.event_column` can choose from it."""
    import mne
    import pandas as pd

    if any(keys) and isinstance(opened, mne.BaseEpochs):
        opened.metadata = pd.DataFrame(keys)
    elif any(keys):
        trials = np.flatnonzero(opened.annotations.description != "boundary")
        for at, each in zip(trials, keys, strict=True):
            opened.annotations.extras[at].update(each)
    return opened


def described(opened: Any, **facts: Any) -> Any:
    """Keep what a header says, and MNE has no place for."""
    opened.info["temp"] = opened.info.get("temp", {}) | facts
    return opened


def stated_unit(opened: Any, channel: str) -> float | None:
    return opened.info["temp"]["units"].get(channel)


def trials_of(
    trials: list[Any], info: Any, zeros: list[int], labels: list[str], rejected: Sequence[int] = ()
) -> Any:
    """Return epochs, or else a Raw with breaks if the trials differ in length or in time 0."""
    import mne

    lengths = [trial.shape[-1] for trial in trials]
    starts = np.cumsum([0, *lengths]).tolist()
    marks: list[Mark] = [(starts[at], lengths[at], "BAD_marked") for at in rejected]
    if len(set(lengths)) == len(set(zeros)) == 1:
        events, codes = numbered_events(labels, lengths[0], zeros[0])
        epochs = mne.EpochsArray(np.array(trials), info, events, -zeros[0] / info["sfreq"], codes)
        return annotate(epochs, marks) if marks else epochs
    marks += [(start, 0, "boundary") for start in starts[1:-1]]
    for start, zero, length, label in zip(starts, zeros, lengths, labels, strict=False):
        zero = zero if 0 <= zero < length else 0
        marks.append((start + zero, length - zero, label))
    return annotate(mne.io.RawArray(np.hstack(trials), info), marks)


def labels_at_zero(
    events: Sequence[tuple[float, str]], count: int, samples: int, zero: int
) -> list[str]:
    """Return the label of each epoch's event at time 0, or "". Several become tags: face/left."""
    near: list[list[tuple[float, str]]] = [[] for _ in range(count)]
    for onset, label in events:
        epoch = round((onset - zero) / samples)
        away = abs(onset - zero - epoch * samples)
        if 0 <= epoch < count and away <= 1.01 and label not in ("boundary", "-99"):
            near[epoch].append((round(away, 1), label))
    nearest = ([label for away, label in each if away == min(each)[0]] for each in near)
    return ["/".join(dict.fromkeys(labels)) for labels in nearest]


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
