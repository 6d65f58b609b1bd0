"""Choose the files that are recordings, and say whose each is: by `data.pattern`, BIDS or name."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from core.errors import SynchrostateError, note, warn
from core.io.bids import recordings as bids
from core.io.bids.recordings import bids_root
from core.io.discovery.formats import Formats
from core.io.paths import TEXT_MATRICES, Fields, stem_of, suffix_of
from core.io.settings import DataSettings
from core.wording import listed, tidy

_TABLE_NAME = re.compile(r"participants|subjects|subject.?info|demograph|metadata", re.IGNORECASE)
SNIFFED_BYTES = 32768
FIELDS = ("SUBJECT", "CONDITION", "SESSION", "GROUP")
_TOKENS = re.compile(rf"({'|'.join(FIELDS)}|\*\*/|\*+)")


def looks_like_matrix(path: Path) -> bool:
    """Say whether a text file is long and nearly all numbers, from its start alone."""
    if suffix_of(path) not in TEXT_MATRICES or _TABLE_NAME.search(path.name):
        return False
    try:
        with path.open("rb") as file:
            start = file.read(SNIFFED_BYTES)
    except OSError:
        return False
    letters = len(re.findall(rb"[a-df-zA-DF-Z]", start))
    return len(start) > 2000 and letters < 0.05 * len(start)


def name_recordings(
    root: Path, files: list[Path], data: DataSettings, formats: Formats
) -> dict[Path, Fields]:
    """Return the subject of each recording, and its condition and group if paths tell."""
    candidates = formats.candidates(files)
    bare = {path for path in candidates if (by := formats.reader_of(path)) and by.plugin.is_bare}
    if data.pattern is not None:
        return _by_pattern(root, candidates, bare, data.pattern, data)
    if in_bids := bids.name_recordings(root, [p for p in candidates if p not in bare], data):
        return in_bids
    return {path: {"SUBJECT": stem_of(path)} for path in _likely(candidates, bare, data)}


def _likely(candidates: list[Path], bare: set[Path], data: DataSettings) -> list[Path]:
    """Take bare matrices only where they are expected: notes and logs share their extensions."""
    binary = [path for path in candidates if path in bare and suffix_of(path) not in TEXT_MATRICES]
    suffixes = set()
    if len(bare) == len(candidates) or data.sfreq is not None:
        suffixes = set(map(suffix_of, [*binary, *filter(looks_like_matrix, bare)]))
    elif unread := [*binary, *filter(looks_like_matrix, sorted(bare))]:
        note(
            f"{listed((path.name for path in unread), 3)} went unread. To read bare matrices "
            "beside other formats, set data.sfreq."
        )
    likely = [path for path in candidates if path not in bare or suffix_of(path) in suffixes]
    return likely if likely or data.sfreq is None else candidates


def _by_pattern(
    root: Path, candidates: list[Path], bare: set[Path], pattern: str, data: DataSettings
) -> dict[Path, Fields]:
    paths = {path.relative_to(root).as_posix(): path for path in candidates}
    if not any(pattern.lower().endswith(suffix) for suffix in set(map(suffix_of, bare))):
        likely = set(_likely(candidates, bare, data))
        paths = {name: path for name, path in paths.items() if path in likely} or paths
    matched = match_paths(pattern, list(paths))
    if paths and not matched:
        raise SynchrostateError(
            f"data.pattern={pattern} fits none of {listed(paths, 3)}. Write the path from "
            "data.path on, with SUBJECT, CONDITION, SESSION, GROUP and * for the parts that vary."
        )
    suffixes = {suffix_of(paths[name]) for name in matched}
    if unmatched := [
        name
        for name, path in paths.items()
        if name not in matched
        and suffix_of(path) in suffixes
        and (suffix_of(path) not in TEXT_MATRICES or looks_like_matrix(path))
    ]:
        note(f"data.pattern does not fit {listed(unmatched, 5)}, which went unread.")
    originals = set(bids.without_copies(root, [paths[name] for name in matched]))
    return {paths[name]: fields for name, fields in matched.items() if paths[name] in originals}


def check_distinct(root: Path, named: dict[Path, Fields], data: DataSettings) -> None:
    """Refuse to pool files that may be copies of each other, or different people."""
    alike = defaultdict(list)
    for path, fields in named.items():
        is_told = data.pattern is not None or bids_root(path)
        subject = fields["SUBJECT"].casefold()
        key = (path.parent, stem_of(path), *fields.values()) if is_told else subject
        alike[key].append(path.relative_to(root).as_posix())
    for names in alike.values():
        if len(names) > 1:
            raise SynchrostateError(
                f"{listed(names, 3)} would be the same subject. Say which files to use and what "
                "their paths mean with data.pattern, as in SUBJECT.edf or GROUP/SUBJECT.edf."
            )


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
