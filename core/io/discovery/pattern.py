"""`data.pattern`: how paths name subjects, conditions and groups."""

import re
from collections.abc import Sequence

from core.errors import SynchrostateError, warn
from core.wording import tidy

FIELDS = ("SUBJECT", "CONDITION", "GROUP")
_TOKENS = re.compile(rf"({'|'.join(FIELDS)}|\*\*/|\*+)")

Fields = dict[str, str]


def match_paths(pattern: str, paths: Sequence[str]) -> dict[str, Fields]:
    """Return what each matching path says. Paths are relative, with forward slashes."""
    if "SUBJECT" not in pattern:
        raise SynchrostateError(
            f"data.pattern={pattern} does not say where the subject's name is. "
            "Put SUBJECT there, in capitals, as in SUBJECT_CONDITION.edf."
        )
    short, long = (_read(_compile(pattern, greedy), paths) for greedy in (False, True))
    if short == long:
        return short
    best = min(short, long, key=_untidiness)
    example = next(path for path in short if short[path] != long[path])
    reading = ", ".join(f"{field.lower()} {value}" for field, value in best[example].items())
    warn(
        f"data.pattern={pattern} fits {example} in more than one way, and it was read as "
        f"{reading}. If that is wrong, spell out more of the name in the pattern."
    )
    return best


def _compile(pattern: str, greedy: bool) -> re.Pattern[str]:
    pattern = tidy(pattern).replace("\\", "/").removeprefix("./")
    lazy = "" if greedy else "?"
    parts = [] if "/" in pattern else ["(?:.*/)?"]
    seen = set()
    for token in _TOKENS.split(pattern):
        if token in FIELDS:
            parts.append(f"(?P={token})" if token in seen else f"(?P<{token}>[^/]+{lazy})")
            seen.add(token)
        elif token == "**/":
            parts.append("(?:.*/)?")
        else:
            parts.append(f"[^/]*{lazy}" if token.startswith("*") else re.escape(token))
    if pattern.endswith(FIELDS) and "." not in pattern.rpartition("/")[2]:
        parts.append(r"\.\w+")
    return re.compile("".join(parts), re.IGNORECASE)


def _read(regex: re.Pattern[str], paths: Sequence[str]) -> dict[str, Fields]:
    matches = {path: regex.fullmatch(tidy(path)) for path in paths}
    return {
        path: {field: value.strip() or value for field, value in match.groupdict().items()}
        for path, match in matches.items()
        if match
    }


def _untidiness(reading: dict[str, Fields]) -> tuple[bool, int]:
    """Rank readings: subjects usually have numbers, and the right cut gives the fewest names."""
    names = {item for fields in reading.values() for item in fields.items()}
    subjects = {name for field, name in names if field == "SUBJECT"}
    return not all(re.search(r"\d", name) for name in subjects), len(names)
