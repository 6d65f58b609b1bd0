"""A lab's own decisions: the recordings to leave out, and the channels to interpolate."""

import re
from collections.abc import Sequence
from dataclasses import replace

from core.errors import SynchrostateError, note, suggest
from core.io.channels.names import canonical_name
from core.io.discovery.participants import Table, match_subjects
from core.io.settings import DataSettings
from core.io.tables import is_missing
from core.model.recordings import Roster, Source, is_named_by
from core.wording import folded

BY_HAND = "It was left out by hand (data.exclude)"
_LOOKS_LIKE = {
    "exclude": re.compile(r"(is|to)?(exclu(de|ded|sion)|reject(ed)?|drop(ped)?|omit(ted)?)(eeg)?"),
    "bad_channels": re.compile(r"bads|(bad|noisy|interpolated?)(ch|chans?|channels?|electrodes?)"),
}
_NO = re.compile(r"no?|f(alse)?|0([.,]0+)?|none|ok|keep|kept|included?|\W*")
_YES = re.compile(r"y(es)?|t(rue)?|1([.,]0+)?|x|excluded?")

# A subject, which of their recordings are meant (all, if empty), and what is said of them.
Decision = tuple[str, str, str]


def take_columns(tables: Sequence[Table], data: DataSettings) -> dict[str, list[Decision]]:
    """Return the cells of the columns that the settings name, and unname them in the tables."""
    taken: dict[str, list[Decision]] = {}
    for key, likely in _LOOKS_LIKE.items():
        wanted = getattr(data, key)
        for table in tables:
            for at, name in enumerate(table.header):
                if name and isinstance(wanted, str) and folded(name) == folded(wanted):
                    table.header[at] = ""
                    taken.setdefault(key, []).extend(
                        (subject, session, cell)
                        for subject, session, cell in table.cells(at)
                        if not _NO.fullmatch(folded(cell)) and not is_missing(cell)
                    )
                elif wanted is None and likely.fullmatch(folded(name)):
                    note(
                        f"{table.path.name} has a column {name}, which was not obeyed. To obey "
                        f"it, set data.{key}={folded(name)}."
                    )
    return taken


def with_decisions(roster: Roster, data: DataSettings, taken: dict[str, list[Decision]]) -> Roster:
    """Apply `data.exclude` and `data.bad_channels`, whose columns were `taken`, if any."""
    if "exclude" in taken:
        known = {name for each in roster.sources for name in (each.session, each.condition)}
        excluded = {
            (subject, cell if cell in known else part): (
                f"{BY_HAND}." if _YES.fullmatch(folded(cell)) else f"{BY_HAND}: {cell}"
            )
            for subject, part, cell in taken["exclude"]
        }
    else:
        named = [data.exclude] if isinstance(data.exclude, str) else data.exclude or []
        excluded = {_locate(name, "exclude", roster): f"{BY_HAND}." for name in named}

    bad = taken.get("bad_channels", [])
    if isinstance(data.bad_channels, dict):
        for name, channels in data.bad_channels.items():
            bad.append((*_locate(name, "bad_channels", roster), ",".join(channels)))
            if not any(_concerns(bad[-1], source) for source in roster.sources):
                raise SynchrostateError(
                    f"data.bad_channels names {name}, which has no file of its own. A channel is "
                    f"bad throughout a file, so name only the subject, {bad[-1][0]}."
                )
    elif data.bad_channels is not None and "bad_channels" not in taken:
        raise SynchrostateError(
            f"data.bad_channels={data.bad_channels} is no column of the participants table. "
            "Name a column, or give each subject's channels, as in {s03:[T8]}."
        )
    sources = tuple(
        replace(each, bad_channels=_channels([one[2] for one in bad if _concerns(one, each)]))
        for each in roster.sources
    )
    return replace(roster, sources=sources, excluded=excluded)


def _locate(name: str, key: str, roster: Roster) -> tuple[str, str]:
    """Return the subject of a name such as s07/task, and the rest."""
    who, _, part = name.partition("/")
    subjects = list(dict.fromkeys(source.subject for source in roster.sources))
    if found := match_subjects([who], subjects, is_id=True):
        return found[who], part
    columns = list(roster.participants) if key == "exclude" else []
    raise SynchrostateError(
        f"data.{key} names {who}, which is no subject{' or column' if columns else ''}. "
        f"{suggest(who, [*subjects, *columns])}"
    )


def _concerns(decision: Decision, source: Source) -> bool:
    subject, part, _ = decision
    return subject == source.subject and is_named_by(part, source.session, source.condition)


def _channels(cells: list[str]) -> tuple[str, ...]:
    """Return the names in text such as "T8, Fp1", "T8 Fp1" or "['EEG T8-REF']"."""
    words = (word.strip("'\"") for cell in cells for word in re.split(r"[\s,;|\[\]()]+", cell))
    names = {canonical_name(word) for word in words if word and word.upper() != "EEG"}
    return tuple(sorted(names))
