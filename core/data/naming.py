"""Choose the files that are recordings, and say whose each is."""

import re
from collections import defaultdict
from pathlib import Path

from core.data import bids
from core.data.conditions import chosen_conditions, condition_of
from core.data.files import (
    BINARY_MATRICES,
    EEG_FORMATS,
    TEXT_MATRICES,
    companions_of,
    may_hold_signals,
    recording_at,
    stem_of,
    suffix_of,
)
from core.data.pattern import Fields, match_paths
from core.data.settings import DataSettings
from core.data.wording import listed
from core.errors import SynchrostateError, note, warn

_TABLE_NAME = re.compile(r"participants|subjects|subject.?info|demograph|metadata", re.IGNORECASE)
SNIFFED_BYTES = 32768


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


def name_recordings(root: Path, files: list[Path], data: DataSettings) -> dict[Path, Fields]:
    """Return the subject of each recording, and its condition and group if paths tell."""
    candidates = [path for path in files if may_hold_signals(path)]
    headers = [path for path in candidates if suffix_of(path) == ".vhdr"]
    parts = {part for header in headers for part in companions_of(header)}
    candidates = [path for path in candidates if path not in parts]
    if strays := [path.name for path in files if path.suffix == ".eeg" and path not in parts]:
        warn(f"{listed(strays, 3)} went unread, for want of a .vhdr header that names it.")
    if data.pattern is not None:
        return _by_pattern(root, candidates, data.pattern, data)
    in_bids = [path for path in candidates if bids.bids_root(path)]
    in_bids = [path for path in in_bids if bids.bids_root(path) == root] or in_bids
    if in_bids:
        tasks, chosen = bids.tasks_of(in_bids), chosen_conditions(data)
        by_task = any(condition_of(task, chosen) for task in tasks) if chosen else len(tasks) > 1
        return bids.name_recordings(in_bids, by_task)
    return {path: {"SUBJECT": stem_of(path)} for path in _likely_recordings(candidates, data)}


def _likely_recordings(candidates: list[Path], data: DataSettings) -> list[Path]:
    """Take bare matrices only where they are expected: notes and logs share their extensions."""
    suffixes = {suffix_of(path) for path in candidates} & EEG_FORMATS.keys()
    if not suffixes or data.sfreq is not None:
        suffixes |= {*BINARY_MATRICES, *map(suffix_of, filter(looks_like_matrix, candidates))}
    elif matrices := [path.name for path in candidates if suffix_of(path) in BINARY_MATRICES]:
        note(f"{listed(matrices, 3)} went unread. Bare matrices need data.sfreq.")
    likely = [path for path in candidates if suffix_of(path) in suffixes]
    return likely if likely or data.sfreq is None else candidates


def _by_pattern(
    root: Path, candidates: list[Path], pattern: str, data: DataSettings
) -> dict[Path, Fields]:
    paths = {recording_at(path).relative_to(root).as_posix(): path for path in candidates}
    if not pattern.lower().endswith((*BINARY_MATRICES, *TEXT_MATRICES)):
        likely = set(_likely_recordings(candidates, data))
        paths = {name: path for name, path in paths.items() if path in likely} or paths
    matched = match_paths(pattern, list(paths))
    if paths and not matched:
        raise SynchrostateError(
            f"data.pattern={pattern} fits none of {listed(paths, 3)}. Write the path from "
            "data.path on, with SUBJECT, CONDITION, GROUP and * for the parts that vary."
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
    return {paths[name]: fields for name, fields in matched.items()}


def check_distinct(root: Path, named: dict[Path, Fields], data: DataSettings) -> None:
    """Refuse to pool files that may be copies of each other, or different people."""
    alike = defaultdict(list)
    for path, fields in named.items():
        is_told = data.pattern is not None or bids.bids_root(path)
        subject = fields["SUBJECT"].casefold()
        key = (path.parent, stem_of(path), *fields.values()) if is_told else subject
        alike[key].append(recording_at(path).relative_to(root).as_posix())
    for names in alike.values():
        if len(names) > 1:
            raise SynchrostateError(
                f"{listed(names, 3)} would be the same subject. Say which files to use and what "
                "their paths mean with data.pattern, as in SUBJECT.edf or GROUP/SUBJECT.edf."
            )
