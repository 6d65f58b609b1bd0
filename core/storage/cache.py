"""Keep each stage's results under a key. An entry is either whole or absent."""

import os
import re
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock

from core.errors import Note, SynchrostateError, collecting
from core.storage.files import read_json, remove, write_json

MARKER = "CACHEDIR.TAG"
# The signature is the convention by which backup tools skip caches.
TAG = "Signature: 8a477f597d28d172789f06886806bc55\n# A Synchrostate cache; safe to delete.\n"
RECORD = "entry.json"
DAY = 86_400


@dataclass(frozen=True)
class Entry:
    """A finished result: a folder of files, what the stage returned, and what it said."""

    folder: Path
    result: dict[str, Any] = field(repr=False, compare=False)
    warnings: list[str] = field(repr=False, compare=False)
    notes: list[str] = field(repr=False, compare=False)

    @property
    def key(self) -> str:
        return self.folder.name


@dataclass(frozen=True)
class Usage:
    entries: int = 0
    bytes: int = 0


@dataclass(frozen=True)
class Cache:
    root: Path

    @classmethod
    def at(cls, folder: str | Path) -> "Cache":
        root = Path(folder).expanduser().absolute()
        if root.is_file():
            raise SynchrostateError(f"cache={folder} is a file. Name a folder.")
        return cls(root)

    @property
    def stages(self) -> Path:
        return self.root / "stages"

    def create(self) -> None:
        self.stages.mkdir(parents=True, exist_ok=True)
        # The tag would make backups skip a folder that also holds the user's own files.
        if all(path == self.stages for path in self.root.iterdir()):
            (self.root / MARKER).write_text(TAG)

    def find(self, stage: str, key: str) -> Entry | None:
        folder = self.stages / stage / key
        record = read_json(folder / RECORD)
        if record is None or record["files"] != _sizes(folder):
            return None
        with suppress(OSError):  # another user's entry can still be read
            os.utime(folder / RECORD)
        return Entry(folder, record["result"], record["warnings"], record["notes"])

    def produce(
        self, stage: str, key: str, compute: Callable[[Path], dict[str, Any]]
    ) -> tuple[Entry, bool]:
        """Return the entry, and whether it was computed here rather than by a concurrent run."""
        folder = self.stages / stage / key
        folder.parent.mkdir(exist_ok=True)
        with _turn(folder.with_name(f"{key}.lock")):
            if entry := self.find(stage, key):
                return entry, False
            partial = folder.with_name(f"{key}.{uuid.uuid4().hex}")
            partial.mkdir()
            try:
                _fill(partial, compute)
                if not self.find(stage, key):
                    remove(folder)
                    partial.rename(folder)
            finally:
                remove(partial)
        entry = self.find(stage, key)
        if entry is None:
            raise OSError(f"{folder} was removed while it was in use")
        return entry, True

    def usage(self) -> dict[str, Usage]:
        by_stage: dict[str, Usage] = {}
        for path in self._items():
            before = by_stage.get(path.parent.name, Usage())
            whole, size = (path / RECORD).is_file(), sum(_sizes(path).values())
            by_stage[path.parent.name] = Usage(before.entries + whole, before.bytes + size)
        return by_stage

    def prune(self, days: float) -> Usage:
        """Remove entries not used for `days`, and what killed runs left a day or more ago."""
        removed = Usage()
        for path in self._items():
            whole = "." not in path.name and (path / RECORD).is_file()
            idle = time.time() - (path / RECORD if whole else path).stat().st_mtime
            if idle >= DAY * (days if whole else min(days, 1)):
                removed = Usage(removed.entries + whole, removed.bytes + sum(_sizes(path).values()))
                remove(path / RECORD if whole else path)
                remove(path)
        return removed

    def _items(self) -> list[Path]:
        ours = re.compile(r"[0-9a-f]{32}(\.\w+)?")
        return sorted(path for path in self.stages.glob("*/*") if ours.fullmatch(path.name))


def _fill(folder: Path, compute: Callable[[Path], dict[str, Any]]) -> None:
    with collecting() as said:
        result = compute(folder)
    record = {
        "result": result,
        "warnings": [str(each) for each in said if not isinstance(each, Note)],
        "notes": [str(each) for each in said if isinstance(each, Note)],
        "files": _sizes(folder),
    }
    write_json(folder / RECORD, record)


def _sizes(folder: Path) -> dict[str, int]:
    """Return each file's size. Zarr reads a lost chunk as zeros, so entries are checked by it."""
    sizes = {}
    for parent, _, names in os.walk(folder):
        for path in (f"{parent}{os.sep}{name}" for name in names):
            with suppress(FileNotFoundError):
                sizes[path.removeprefix(f"{folder}{os.sep}")] = os.stat(path).st_size  # noqa: PTH116
    sizes.pop(RECORD, None)
    return sizes


@contextmanager
def _turn(lock: Path) -> Iterator[None]:
    """Wait for a concurrent run that is computing the same entry. Only saves work."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # some cluster file systems have no locks
            stack.enter_context(FileLock(lock))
        yield
    with suppress(OSError):
        lock.unlink()
