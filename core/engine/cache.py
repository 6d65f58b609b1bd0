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

from core.engine.keys import Keyed, digest
from core.errors import Note, SynchrostateError, collecting
from core.files import plain, read_json, remove, write_json

MARKER = "CACHEDIR.TAG"
# The signature is the convention by which backup tools skip caches.
TAG = "Signature: 8a477f597d28d172789f06886806bc55\n# A Synchrostate cache; safe to delete.\n"
RECORD = "entry.json"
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
        for path in self._items():
            before = by_stage.get(path.parent.name, Usage())
            whole, size = (path / RECORD).is_file(), _size(path)
            by_stage[path.parent.name] = Usage(before.entries + whole, before.bytes + size)
        return by_stage

    def prune(self, days: float) -> Usage:
        """Remove entries not used for `days`, and what killed runs left a day or more ago."""
        removed = Usage()
        for path in self._items():
            whole = "." not in path.name and (path / RECORD).is_file()
            idle = time.time() - (path / RECORD if whole else path).stat().st_mtime
            if idle >= DAY * (days if whole else min(days, 1)):
                removed = Usage(removed.entries + whole, removed.bytes + _size(path))
                remove(path / RECORD if whole else path)
                remove(path)
        return removed

    def _items(self) -> list[Path]:
        ours = re.compile(r"[0-9a-f]{32}(\.\w+)?")
        return sorted(path for path in self.stages.glob("*/*") if ours.fullmatch(path.name))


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


def checksums(paths: Iterable[Path], memory: Path) -> dict[Path, str]:
    """Return each path's SHA-256. `memory` is a file that remembers them between runs."""
    remembered = read_json(memory) or {}
    known = dict(remembered)

    def of(path: Path) -> str:
        if path.is_dir():  # EGI's .mff recordings are folders
            parts = [f"{each.name}:{of(each)}" for each in sorted(path.iterdir())]
            return hashlib.sha256(ascii(parts).encode()).hexdigest()
        try:
            status = path.stat()
            stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
            if known.get(str(path), [None])[0] == stamp:
                return str(known[str(path)][1])
            if not path.is_file():
                return "unreadable"
            with path.open("rb") as file:
                checksum = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:  # the reader will say why
            return "unreadable"
        if time.time_ns() - status.st_ctime_ns > SETTLED_NS:
            known[str(path)] = [stamp, checksum]
        return checksum

    unique = list(dict.fromkeys(paths))
    with ThreadPoolExecutor(4) as pool:
        found = dict(zip(unique, pool.map(of, unique), strict=True))
    if known != remembered:
        write_json(memory, known)
    return found
