"""Numbers and names as a reader should see them."""

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

ALPHA = 0.05
MISSING = "–"


def listed(names: Iterable[object], most: int = 12) -> str:
    """Return "a, b and c", cut short after `most` names."""
    words = [str(name) for name in names]
    return joined([*words[:most], f"{len(words) - most} more"] if len(words) > most else words)


def joined(words: Iterable[object], last: str = "and") -> str:
    """Return "a, b and c", with `last` before the last word."""
    *others, final = [str(word) for word in words] or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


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


def percent(share: Any) -> str:
    """Return a share as a whole percentage, which is 100 only if the share is 1."""
    if is_missing(share):
        return MISSING
    return f"{100 * share:.{1 if 0.995 <= share < 1 else 0}f}\u00a0%"


def span(low: float, high: float) -> str:
    """Return "3 to 5", or one number if both ends read alike."""
    return number(low) if number(low) == number(high) else f"{number(low)} to {number(high)}"


def spread(values: Any) -> str:
    """Return the median of a pandas Series, and its range in brackets."""
    if not len(values := values.dropna()):
        return MISSING
    median, reach = number(values.median()), span(values.min(), values.max())
    return median if reach == median else f"{median} ({reach})"


def shortened(name: str, longest: int = 20) -> str:
    """Cut the middle out, as long names tend to differ at their ends."""
    name = "".join(letter if letter.isprintable() or letter == "\u00a0" else " " for letter in name)
    half = (longest - 1) // 2
    return name if len(name) <= longest else f"{name[:half]}…{name[-half:]}"


def settings_text(parameters: Mapping[str, Any]) -> str:
    """Return "k = 4, least width = 1 or 10", leaving out what is None."""

    def text(value: Any) -> str:
        if isinstance(value, list):
            return joined(map(text, value), "or")
        return (
            ("yes" if value else "no")
            if isinstance(value, bool)
            else f"{value:g}"
            if isinstance(value, float)
            else str(value)
        )

    given = {name: value for name, value in parameters.items() if value is not None}
    return ", ".join(f"{name.replace('_', ' ')} = {text(value)}" for name, value in given.items())


def size(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 0.1):.1f} MB"


def describe_cohort(
    subjects: int, groups: Mapping[str, int], conditions: Sequence[str], channels: int
) -> str:
    sizes = (f"{called('group', name)}: {count}" for name, count in groups.items())
    by_group = ", ".join(sizes) or "no groups"
    named = f"condition{'s' * (len(conditions) > 1)} {', '.join(conditions)}"
    return f"{counted(subjects, 'subject')} ({by_group}); {named}; {channels} channels"
