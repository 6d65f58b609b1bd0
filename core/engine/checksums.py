"""Checksum input files, reading each again only when it may have changed."""

import hashlib
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from core.files import read_json, write_json

# A file changed again within its clock's resolution would keep its times.
SETTLED_NS = 2_000_000_000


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
                digest = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:  # the reader will say why
            return "unreadable"
        if time.time_ns() - status.st_ctime_ns > SETTLED_NS:
            known[str(path)] = [stamp, digest]
        return digest

    unique = list(dict.fromkeys(paths))
    with ThreadPoolExecutor(4) as pool:
        found = dict(zip(unique, pool.map(of, unique), strict=True))
    if known != remembered:
        write_json(memory, known)
    return found
