"""Choose each file's reader, and find the other files that are read with it."""

import os
from collections.abc import Iterable
from pathlib import Path

from core.contract.binding import Bound, Choice
from core.contract.records.reader import Reader
from core.contract.registry import PROJECT, load_registry
from core.errors import SynchrostateError, warn
from core.io.events.beside import event_files
from core.io.limits import check_size
from core.io.paths import (
    is_side_file,
    list_files,
    named_alike,
    suffix_of,
)
from core.model.recordings import Source
from core.wording import listed

LARGE_BYTES = 100_000_000


class Formats:
    """The installed readers, and those in the single-file `plugins`."""

    def __init__(self, plugins: Iterable[str] = ()) -> None:
        self._files = tuple(plugins)
        registry = load_registry(self._files)

        def precedence(reader: Reader) -> tuple[bool, bool]:
            is_ours = registry.origin(reader).source.startswith(f"{PROJECT} ")
            return is_ours, reader.accepts is None

        self._readers = sorted(registry.all(Reader).values(), key=precedence)
        self._chosen: dict[Path, Reader | None] = {}
        self._companions: dict[Path, list[Path]] = {}
        self._choices: dict[str, Choice[Reader]] = {}

    @property
    def suffixes(self) -> list[str]:
        """Every ending that a recording may have."""
        return sorted({suffix for reader in self._readers for suffix in reader.suffixes})

    def reader_of(self, path: Path) -> Choice[Reader] | None:
        """Return a file's reader; none for what is no recording."""
        if (reader := self._reader(path)) is None:
            return None
        if reader.name not in self._choices:
            self._choices[reader.name] = Choice.of(Bound(reader, {}), self._files)
        return self._choices[reader.name]

    def list_files(self, root: Path) -> list[Path]:
        """Return the files under `root`. A recording that is a folder is listed as one file."""
        if root.is_dir() and self._reader(root) is None:
            return list_files(root, lambda folder: self._reader(folder) is not None)
        if self._reader(root) is None:
            for reader in self._readers:
                if suffix_of(root) in reader.parts:
                    raise SynchrostateError(
                        f"{root.name} is only a part of a recording. "
                        f"Point data.path at {root.stem}{reader.suffixes[0]}."
                    )
        return [root]

    def candidates(self, files: list[Path]) -> list[Path]:
        """Return the files that may be recordings, and warn of signals that lack their header."""
        found = [path for path in files if not is_side_file(path) and self._reader(path)]
        parts = {part for path in found for part in self.companions_of(path)}
        others = sorted(set(files) - parts - set(found))
        for reader in self._readers:
            # Where a header names its parts, the first of them holds the signals.
            signals = reader.parts[:1] if reader.find_parts else ()
            if strays := [path.name for path in others if suffix_of(path) in signals]:
                warn(
                    f"{listed(strays, 3)} went unread, for want of a {reader.suffixes[0]} header "
                    "that names it."
                )
        return [path for path in found if path not in parts]

    def companions_of(self, path: Path) -> list[Path]:
        """Return every other file that is read along with a recording."""
        if path not in self._companions:
            reader = self._reader(path)
            parts = parts_of(path, reader) if reader else []
            self._companions[path] = sorted({*parts, *event_files(path)})
        return self._companions[path]

    def _reader(self, path: Path) -> Reader | None:
        if path not in self._chosen:
            self._chosen[path] = next((each for each in self._readers if takes(each, path)), None)
        return self._chosen[path]


def takes(reader: Reader, path: Path) -> bool:
    """Say whether a reader is for this file."""
    try:
        fits = path.name.lower().endswith(reader.suffixes)
        return fits and (reader.accepts is None or bool(reader.accepts(path)))
    except Exception:  # content that the test cannot make sense of is not in its format
        return False


def parts_of(path: Path, reader: Reader) -> list[Path]:
    """Return the other files that a reader says it opens."""
    found = list_files(path) if path.is_dir() else []
    if reader.find_parts is None:
        found += named_alike(path, reader.parts)
    else:
        try:
            found += map(Path, reader.find_parts(path))
        except Exception:  # reading the recording gives the reason
            found += named_alike(path, reader.parts)
    return sorted({part for part in found if part != path and os.path.lexists(part)})


def check_limits(path: Path, reader: Reader) -> list[Path]:
    """Refuse a recording whose size or header is past a limit, and else return its parts."""
    parts = parts_of(path, reader)
    for part in parts:
        if not part.exists() or part.stat().st_size:
            check_size(part)
    if reader.check:
        reader.check(path)
    return parts


def is_past_a_limit(source: Source) -> bool:
    """Say whether a large source is sure to be refused, so that its checksum can be spared."""
    try:
        if sum(path.stat().st_size for path in (*source.paths, *source.companions)) > LARGE_BYTES:
            for path, reader in zip(source.paths, source.readers, strict=True):
                if not path.is_dir():
                    check_size(path)
                check_limits(path, reader.load().plugin)
    except Exception as error:  # reading the recording gives the reason
        return isinstance(error, SynchrostateError)
    return False
