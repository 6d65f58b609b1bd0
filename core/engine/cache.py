"""Keep each stage's results under a key. An entry is either whole or absent."""

import hashlib
import os
import re
import sys
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from core.engine.keys import UNREADABLE, Keyed, checksum_of, digest, stamp_of
from core.errors import Note, SynchrostateError, collecting
from core.files import is_file, plain, read_json, remove, write_json

MARKER = "CACHEDIR.TAG"
# The signature is the convention by which backup tools skip caches.
TAG = "Signature: 8a477f597d28d172789f06886806bc55\n# A Synchrostate cache; safe to delete.\n"
RECORD = "entry.json"
CHECKSUMS = "checksums.json"
DAY = 86_400
BLOCK_BYTES = 2**18
# A file changed again within its clock's resolution would keep its times.
SETTLED_NS = 2_000_000_000


@dataclass(frozen=True)
class Entry(Keyed):
    """A finished result: a folder of files, what the stage returned, and what it said."""

    folder: Path
    result: dict[str, Any] = field(repr=False, compare=False)
    warnings: list[str] = field(repr=False, compare=False)
    notes: list[str] = field(repr=False, compare=False)

    @property
    def key(self) -> str:
        return self.folder.name

    @property
    def stage(self) -> str:
        return self.folder.parent.name


@dataclass(frozen=True)
class Usage:
    entries: int = 0
    bytes: int = 0

    def plus(self, path: Path, mark: Path | None) -> "Usage":
        return Usage(self.entries + bool(mark), self.bytes + _size(path))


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

    @property
    def memory(self) -> Path:
        """Where the recordings go that Python hands in."""
        return self.root / "memory"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    def create(self) -> None:
        self.stages.mkdir(parents=True, exist_ok=True)
        # The tag would make backups skip a folder that also holds the user's own files.
        if all(path == self.stages for path in self.root.iterdir()):
            (self.root / MARKER).write_text(TAG)

    def find(self, stage: str, key: str) -> Entry | None:
        """Return the entry, unless it is absent or any byte of it has changed."""
        folder = self.stages / stage / key
        record = read_json(folder / RECORD)
        if not isinstance(record, dict) or record.pop("seal", None) != _seal(folder, record):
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
        with _taking_turns(folder.with_name(f"{key}.lock")):
            if entry := self.find(stage, key):
                return entry, False
            partial = folder.with_name(f"{key}.{uuid.uuid4().hex[:8]}")
            partial.mkdir()
            try:
                record = _fill(partial, compute)
                if entry := self.find(stage, key):
                    return entry, True
                remove(folder)
                partial.rename(folder)
            finally:
                remove(partial)
        return Entry(folder, **record), True

    def usage(self) -> dict[str, Usage]:
        by_stage: dict[str, Usage] = {}
        for path, mark in self._items():
            by_stage[path.parent.name] = by_stage.get(path.parent.name, Usage()).plus(path, mark)
        return by_stage

    def prune(self, days: float) -> Usage:
        """Remove what was not used for `days`, and what killed runs left a day or more ago."""
        removed = Usage()
        # These hold the names of files and subjects.
        records = [*self.stages.glob(CHECKSUMS), *self.stages.glob("*/last-*.json")]
        records += self.logs.glob("synchrostate-*")
        for path, mark in [*self._items(), *((path, None) for path in records)]:
            idle = time.time() - (mark or path).stat().st_mtime
            if idle >= DAY * (days if mark or path.is_file() else min(days, 1)):
                removed = removed.plus(path, mark)
                remove(mark or path)
                remove(path)
        return removed

    def _items(self) -> Iterator[tuple[Path, Path | None]]:
        """Yield each folder of ours and, if it is whole, the path whose time is its last use."""
        for path in sorted(self.stages.glob("*/*")):
            if re.fullmatch(r"[0-9a-f]{32}(\.\w+)?", path.name):
                is_whole = "." not in path.name and (path / RECORD).is_file()
                yield path, path / RECORD if is_whole else None
        for path in sorted(self.memory.glob("*")):
            if re.fullmatch(r"[0-9a-f]{16}|\.\w{8}", path.name):
                yield path, None if path.name.startswith(".") else path


def _fill(folder: Path, compute: Callable[[Path], dict[str, Any]]) -> dict[str, Any]:
    with collecting() as said:
        result = compute(folder)
    record = {
        "result": plain(result),
        "warnings": [str(each) for each in said if not isinstance(each, Note)],
        "notes": [str(each) for each in said if isinstance(each, Note)],
    }
    write_json(folder / RECORD, record | {"seal": _seal(folder, record)})
    return record


def _seal(folder: Path, record: dict[str, Any]) -> str:
    """Return a digest of the record and of every file. Zarr would read a lost chunk as zeros."""
    sums = {}
    for name, path in sorted(_files(folder)):
        crc = 0
        with suppress(OSError), open(path, "rb", buffering=0) as file:  # noqa: PTH123
            while block := file.read(BLOCK_BYTES):
                crc = zlib.crc32(block, crc)
            sums[name] = (crc, file.tell())
    return digest([record, sums])


def _size(folder: Path) -> int:
    size = 0
    for _, path in _files(folder):
        with suppress(FileNotFoundError):
            size += Path(path).stat().st_size
    return size


def _files(folder: Path) -> Iterator[tuple[str, str]]:
    """Yield each file's name within the entry, and its path, as text for the sake of speed."""
    for parent, _, names in os.walk(folder):
        for path in (f"{parent}{os.sep}{name}" for name in names):
            if (name := path.removeprefix(f"{folder}{os.sep}")) != RECORD:
                yield name.replace(os.sep, "/"), path


@contextmanager
def _taking_turns(lock: Path) -> Iterator[None]:
    """Wait for whoever holds the lock. It only saves work, so where there are none, go on.

    Only the system's own locks will do, since they end with their process. A marker file left by
    a killed run would block for ever.
    """
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                handle = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()


def checksums(paths: Iterable[Path], cache: Cache | None = None) -> dict[Path, str]:
    """Return each path's SHA-256. With a cache, a file is read again only if it has changed."""
    memory = cache.stages / CHECKSUMS if cache and cache.stages.is_dir() else None
    remembered = (memory and read_json(memory)) or {}
    known = dict(remembered)

    def of(path: Path) -> str:
        if path.is_dir():  # EGI's .mff recordings are folders
            parts = [f"{each.name}:{of(each)}" for each in sorted(path.iterdir())]
            return hashlib.sha256(ascii(parts).encode()).hexdigest()
        if not is_file(path):
            return UNREADABLE
        stamp = stamp_of(path)
        if known.get(str(path), [None])[0] == stamp:
            return str(known[str(path)][1])
        checksum = checksum_of(path)
        if checksum != UNREADABLE and time.time_ns() - stamp[2] > SETTLED_NS:
            known[str(path)] = [stamp, checksum]
        return checksum

    unique = list(dict.fromkeys(paths))
    with ThreadPoolExecutor(4) as pool:
        found = dict(zip(unique, pool.map(of, unique), strict=True))
    if memory and known != remembered:
        write_json(memory, known)
    return found
