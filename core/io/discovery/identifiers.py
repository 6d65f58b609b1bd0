"""Match the IDs in a table with the subjects that file names give."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from functools import lru_cache
from pathlib import Path

from core.io.discovery.files import has_extension, stem_of
from core.wording import folded


def match_subjects(cells: Iterable[str], subjects: Collection[str], is_id: bool) -> dict[str, str]:
    """Return the subject of each cell that names one.

    Spellings are tried from the strictest to the loosest, and a loose one counts only where it
    points to one subject. A bare 7 finds Subject07 only if the column's header says `is_id`.
    """
    matched: dict[str, str] = {}
    waiting = set(filter(None, cells))
    keys: list[Callable[[str], str]] = [str, _plain, _unpadded]
    for key in [*keys, _number] if is_id else keys:
        taken = set(matched.values())
        owners = defaultdict(list)
        for subject in subjects:
            owners[key(subject)].append(subject)
        for cell in waiting - matched.keys():
            found = owners.get(key(cell), [])
            if len(found) == 1 and found[0] not in taken:
                matched[cell] = found[0]
    return matched


@lru_cache(4096)
def _plain(name: str) -> str:
    file = Path(name.replace("\\", "/"))
    stem = stem_of(file) if has_extension(name) else name
    return re.sub(r"^sub[-_ ]", "", unicodedata.normalize("NFKC", stem).casefold())


@lru_cache(4096)
def _unpadded(name: str) -> str:
    """Spreadsheets turn 007 into 7 or 7.0."""
    unpadded = re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"(?<=\d)[.,]0+$", "", _plain(name)))
    return folded(re.sub(r"(?<=\d)[-_ ]+(?=\d)", ".", unpadded))


def _number(name: str) -> str:
    return re.sub(r"^(subject|subj|sub|participant|s|p|id)(?=\d+$)", "", _unpadded(name))
