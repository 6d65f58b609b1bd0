"""Small helpers for messages and names."""

import unicodedata
from collections.abc import Iterable


def listed(names: Iterable[object], most: int = 12) -> str:
    """Return "a, b and c", cut short after `most` names."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def called(kind: str, name: str) -> str:
    """Return a name to show. A bare number beside a count or on an axis would be misread."""
    return f"{kind} {name}" if name.replace(".", "").isdecimal() else name


def tidy(text: str) -> str:
    """Return text with composed accents, single spaces and no invisible marks."""
    visible = unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(visible.split())


def folded(text: str) -> str:
    """Return a key that is the same whatever the case, spaces, hyphens and underscores."""
    words = unicodedata.normalize("NFKC", tidy(text)).casefold()
    return words.replace(" ", "").replace("_", "").replace("-", "")
