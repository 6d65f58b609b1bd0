"""Small helpers for messages and names."""

import math
import unicodedata
from collections.abc import Iterable
from typing import Any

ALPHA = 0.05
MISSING = "–"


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


def is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def number(value: Any) -> str:
    """Return three significant digits, but every digit before the point."""
    if is_missing(value):
        return MISSING
    return (f"{value:,.0f}" if 999.5 <= abs(value) < 1e9 else f"{value:.3g}").replace("-", "−")


def probability(p: Any) -> str:
    """Return a p-value, with enough digits that rounding does not carry it across 0.05."""
    if is_missing(p):
        return MISSING
    if p < 0.001:
        return "<\u00a00.001"
    digits = 4 if ALPHA < p < 0.0505 else 3 if p < 0.1 else 2
    return f"{p:.{digits}f}".removesuffix("0" if digits == 3 else "")


def p_equals(p: Any) -> str:
    """Return "p = 0.012" or "p < 0.001"."""
    text = probability(p)
    return f"p\u00a0{text}" if text.startswith("<") else f"p\u00a0=\u00a0{text}"


def capital(text: str) -> str:
    """Return the text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]
