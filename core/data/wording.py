"""Small helpers for the messages and names of the data layer."""

import unicodedata
from collections.abc import Iterable


def listed(names: Iterable[object], most: int = 12) -> str:
    """Return "a, b and c", cut short after `most` names."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def tidy(text: str) -> str:
    """Return text with composed accents, single spaces and no invisible marks."""
    visible = unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(visible.split())


def folded(text: str) -> str:
    """Return a key that is the same whatever the case, spaces, hyphens and underscores."""
    words = unicodedata.normalize("NFKC", tidy(text)).casefold()
    return words.replace(" ", "").replace("_", "").replace("-", "")
