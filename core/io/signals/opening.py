"""Open a file with its reader, hold the reader to its contract, and say why it failed."""

import inspect
import os
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import mne

from core.contract.binding import Choice
from core.contract.records.reader import Reader
from core.contract.registry import load_registry
from core.errors import PluginError, SynchrostateError, SynchrostateWarning, warn
from core.io.discovery.formats import check_limits
from core.io.limits import check_size

Opened: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs

SIGNS_OF_TRUNCATION = ("does not match the file size", "Invalid tag with only", "Split raw file")

# Warning filters and MNE's log level belong to the whole process.
_ONE_READER = threading.RLock()
CODE = {".py", ".pyc", ".pyi", ".so", ".pyd", ".nbi", ".nbc"}
LIBRARIES = {"site-packages", "dist-packages"}

_opened: ContextVar[list[Any] | None] = ContextVar("opened", default=None)


@contextmanager
def reading(path: Path, reader: Choice[Reader]) -> Iterator[None]:
    """Turn a reader's failure into a message that names the file, and quiet its remarks."""
    try:
        with (
            _ONE_READER,
            warnings.catch_warnings(record=True, action="always") as remarks,
            mne.use_log_level("warning"),
        ):
            yield
    except SynchrostateError:
        raise
    except MemoryError as error:
        raise SynchrostateError(
            f"{path.name} does not fit in memory. Split it into runs, or lower compute.workers."
        ) from error
    except Exception as error:
        detail = " ".join(str(error).replace(f"{path.parent}/", "").split())[:200].rstrip(".")
        kind = reader.load().plugin.format
        raise SynchrostateError(
            f"{path.name} cannot be read as {kind} ({detail or type(error).__name__}). "
            "It may be damaged, cut short or in another format. Copy or export it again."
        ) from error
    for remark in remarks:
        if isinstance(remark.message, SynchrostateWarning):
            warnings.warn(remark.message, stacklevel=1)
    if any(sign in str(remark.message) for remark in remarks for sign in SIGNS_OF_TRUNCATION):
        warn(
            f"{path.name} is not as long as its header says, so it may have been cut short. "
            "What it holds was used."
        )


def open_eeg(
    path: Path,
    reader: Choice[Reader],
    without: Sequence[str] = (),
    offered: Mapping[str, Any] | None = None,
) -> Opened:
    """Open a recording. One that has `mixed_rates` can be opened `without` some channels.

    The reader gets those of the `offered` settings that it names as arguments.
    """
    plugin = reader.load().plugin
    if not path.is_dir():
        check_size(path)
        _check_start(path, plugin, list(load_registry(reader.files).all(Reader).values()))
    return read_with(plugin, path, without, offered)


def read_with(
    reader: Reader,
    path: Path,
    without: Sequence[str] = (),
    offered: Mapping[str, Any] | None = None,
) -> Opened:
    """Call a reader, and hold it to its contract."""
    parts = check_limits(path, reader)
    asked = inspect.signature(reader.read).parameters
    arguments = {name: value for name, value in (offered or {}).items() if name in asked}
    if without:
        arguments["without"] = list(without)
    with _files_opened_near(path) as touched:
        opened = reader.read(path, **arguments)
    if not isinstance(opened, Opened):
        raise PluginError(
            f"The reader {reader.name} returned {type(opened).__name__} for {path.name}. "
            "It must return an MNE Raw or Epochs."
        )
    declared = {each.resolve() for each in (path, *parts)}
    if hidden := sorted(each for each in touched if each.resolve() not in declared):
        raise PluginError(
            f"The reader {reader.name} opened {hidden[0].name} along with {path.name}, so a change "
            "to that file would go unnoticed. Name it in the reader's parts or find_parts."
        )
    return opened


def stated_units(
    opened: Opened, reader: Choice[Reader], channels: Sequence[str]
) -> list[float | None]:
    """Return the volts per stored number that the reader applied; None where it had no unit."""
    unit = reader.load().plugin.unit
    return [unit(opened, channel) if callable(unit) else unit for channel in channels]


def _check_start(path: Path, reader: Reader, readers: list[Reader]) -> None:
    """Check the content against the name, since a reader may take another format as noise."""
    with path.open("rb") as file:
        start = file.read(256)
    if start.startswith(reader.signatures):
        return
    # Text may well begin like a format whose signature is text.
    is_telling = bool(reader.signatures) or not start.isascii()
    other = next((each for each in readers if start.startswith(each.signatures)), None)
    if other and is_telling and not path.name.lower().endswith(other.suffixes):
        raise SynchrostateError(
            f"{path.name} holds {other.format} data. Rename it to end in {other.suffixes[0]}."
        )
    if reader.signatures:
        raise SynchrostateError(
            f"{path.name} does not start as {reader.format} files do. "
            "It is damaged or in another format. Copy or export it again."
        )


@contextmanager
def _files_opened_near(path: Path) -> Iterator[set[Path]]:
    """Give a set that ends up with the files opened under a recording's folder, or above it."""
    _listen()
    names: list[Any] = []
    found: set[Path] = set()
    token = _opened.set(names)
    try:
        yield found
    finally:
        _opened.reset(token)
    folder = path.absolute().parent
    for file in {Path(os.fsdecode(name)).absolute() for name in names}:
        if file.is_relative_to(folder):
            steps = file.relative_to(folder).parts
        elif folder.is_relative_to(file.parent):
            steps = (file.name,)
        else:
            continue
        is_data = not any(step in LIBRARIES or step.strip(".") != step != ".." for step in steps)
        if is_data and file.suffix not in CODE and file.is_file():
            found.add(file)


@cache
def _listen() -> None:
    """An audit hook cannot be removed, so one is added for the life of the process."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (names := _opened.get()) is not None:
            name, _, flags = arguments
            if not isinstance(name, int) and not flags & os.O_WRONLY:
                names.append(name)

    sys.addaudithook(hook)
