"""Make any name safe as one step of a path, on every file system and in Zarr."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable

LONGEST_BYTES = 100
_UNSAFE = re.compile(r"""[\x00-\x1f\x7f/\\:*?"<>|%]|^[. ]|[. ]$|^_(?=_)""")
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|zarr\.json", re.IGNORECASE)


def safe_name(name: str) -> str:
    """Return `name` unchanged if it can be, or else with some characters percent-encoded."""
    safe = _UNSAFE.sub(lambda found: _encoded(found[0]), name)
    if _RESERVED.fullmatch(safe):
        safe = _encoded(safe[0]) + safe[1:]
    if len(safe.encode()) > LONGEST_BYTES or not safe:
        start = safe.encode()[: LONGEST_BYTES - 20].decode(errors="ignore")
        safe = f"{start}%~{hashlib.sha256(name.encode()).hexdigest()[:12]}"
    return safe


def distinct_names(*levels: Iterable[str]) -> dict[str, str]:
    """Return a new name for each that a disk blind to case would confuse with one before it."""
    renamed = {}
    for level in levels:
        first: dict[str, str] = {}
        for name in sorted(set(level)):
            if first.setdefault(unicodedata.normalize("NFC", name).casefold(), name) != name:
                renamed[name] = f"{name}~{hashlib.sha256(name.encode()).hexdigest()[:6]}"
    return renamed


def group_path(*names: str) -> str:
    return "/".join(map(safe_name, names))


def _encoded(character: str) -> str:
    return f"%{ord(character):02X}"
