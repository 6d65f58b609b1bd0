"""Find who was recorded, in which files, and what is known of them. No signal is read."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

from core.errors import SynchrostateError, note, warn
from core.io.bids.recordings import check_pooled, report_orphans, sidecars_of
from core.io.channels.names import volts_per
from core.io.discovery.decisions import take_columns, with_decisions
from core.io.discovery.formats import Formats
from core.io.discovery.naming import check_distinct, looks_like_matrix, name_recordings
from core.io.discovery.participants import (
    Table,
    find_table,
    positive_group,
    read_columns,
    read_table,
    settle_groups,
    usual_spellings,
)
from core.io.discovery.sessions import bids_sessions, by_visit, name_sessions, read_sessions
from core.io.events.labels import chosen_conditions, condition_of
from core.io.paths import Fields, given_channel_names, is_side_file, named_file, suffix_of
from core.io.settings import DataSettings
from core.model.recordings import Roster, Source, Visit
from core.wording import listed

TABLES = (".csv", ".tsv", ".xlsx", ".txt")


def discover_study(
    data: DataSettings, plugins: Iterable[str] = (), *, sessions: bool = False
) -> Roster:
    """Return the sources under `data.path`, sorted, with the subjects' groups and scores.

    `sessions` keeps those of BIDS apart, as SESSION in the pattern does any.
    """
    formats = Formats(plugins)
    root, files = _list_data(data, formats)
    shared = [
        path for each in (data.montage, data.channel_names) if (path := named_file(each, data))
    ]
    given = named_file(data.participants, data)
    if data.participants is not None and given is None:
        raise SynchrostateError(f"data.participants={data.participants} is not a file.")
    spoken_for = {path.resolve() for path in [*shared, given] if path}
    files = [path for path in files if not spoken_for or path.resolve() not in spoken_for]

    named = name_recordings(root, files, data, formats)
    name_sessions(named, sessions)
    from_paths = _separate_groups(named)
    table = _participants(given, files, named) if named else None
    if table is not None:
        named.pop(table.path, None)
        if table.unmatched:
            note(f"{table.path.name} lists {listed(table.unmatched, 5)}, with no recording.")
    _check_recordings(root, named, data, formats)

    sources = _gather(named, shared, data, formats)
    for source in sources:
        check_pooled(root, source.paths, by_condition=source.condition is not None)
    report_orphans(named, files)
    subjects = list(dict.fromkeys(source.subject for source in sources))
    from_paths = {subject: from_paths[subject] for subject in subjects if subject in from_paths}
    groups, column = settle_groups(subjects, from_paths, table, data)
    visits = {(source.subject, source.session) for source in sources if source.session}
    tables = [by_visit(table, visits) if visits else table] if table else []
    read = [each.path for each in tables]
    if visits and (found := bids_sessions(root, files, visits)):
        tables, read = [*tables, read_sessions(found, visits)], read + found
    taken = take_columns(tables, data)
    people: dict[str, dict[str, Any]] = {}
    by_session: dict[str, dict[Visit, Any]] = {}
    for each in tables:
        steady, varying = read_columns(each, column if table and each is tables[0] else None)
        people = {name: own for name, own in (people | steady).items() if name not in varying}
        by_session |= varying
    scores = {name: own for name, own in people.items() if float in map(type, own.values())}
    for name, visited in by_session.items():  # As a covariate of subjects, a number is its mean.
        if float in map(type, visited.values()):
            people[name] = {
                who: fmean(x for (own, _), x in visited.items() if own == who) for who, _ in visited
            }
    positive = positive_group(groups.values(), data.positive)
    roster = Roster(sources, groups, scores, positive, tuple(read), scores | people, by_session)
    return with_decisions(roster, data, taken)


def source_of(
    subject: str,
    condition: str | None,
    paths: Sequence[Path],
    formats: Formats,
    shared: Sequence[Path] = (),
) -> Source:
    """Return files as a source, with their readers and all else that is read along with them."""
    beside = {each for path in paths for each in (*formats.companions_of(path), *sidecars_of(path))}
    readers = tuple(filter(None, map(formats.reader_of, paths)))
    return Source(subject, condition, tuple(paths), (*sorted(beside), *shared), readers)


def _list_data(data: DataSettings, formats: Formats) -> tuple[Path, list[Path]]:
    if data.path is None:
        raise SynchrostateError("data.path is not set. Point it at the folder of recordings.")
    root = Path(data.path).expanduser().absolute()
    if not root.exists():
        raise SynchrostateError(f"data.path={data.path} does not exist. Point it at a folder.")
    files = formats.list_files(root)
    return root.parent if files == [root] else root, files


def _separate_groups(named: dict[Path, Fields]) -> dict[str, str]:
    """Return the groups that paths give, after renaming IDs that several groups use."""
    grouped = [fields for fields in named.values() if "GROUP" in fields]
    usual = usual_spellings(fields["GROUP"] for fields in grouped)
    pairs = {(fields["SUBJECT"], usual[fields["GROUP"]]) for fields in grouped}
    if len(pairs) > len(dict(pairs)):
        warn(
            "Some IDs occur in more than one group. They were taken as different people, and all "
            "are named GROUP-SUBJECT. If they are the same people, write CONDITION for GROUP in "
            "data.pattern."
        )
        for fields in grouped:
            fields["SUBJECT"] = f"{usual[fields['GROUP']]}-{fields['SUBJECT']}"
    return {fields["SUBJECT"]: usual[fields["GROUP"]] for fields in grouped}


def _participants(given: Path | None, files: list[Path], named: dict[Path, Fields]) -> Table | None:
    if given is not None:
        return read_table(given, sorted({fields["SUBJECT"] for fields in named.values()}))
    tables = (path for path in files if suffix_of(path) in TABLES and not is_side_file(path))
    candidates = [path for path in tables if not (path in named and looks_like_matrix(path))]
    others = [path for path in named if path not in candidates] or list(named)
    return find_table(candidates, sorted({named[path]["SUBJECT"] for path in others}))


def _check_recordings(
    root: Path, named: dict[Path, Fields], data: DataSettings, formats: Formats
) -> None:
    """Catch now what would otherwise exclude every recording, one by one."""
    if not named:
        raise SynchrostateError(
            f"data.path={data.path} holds no recordings. Their names must end in one of "
            f"{', '.join(formats.suffixes)}."
        )
    check_distinct(root, named, data)
    if data.sfreq is None and all(suffix_of(path) == ".npy" for path in named):
        raise SynchrostateError(
            f"{next(iter(named)).name} is a bare matrix, which does not give its "
            "sampling rate. Set data.sfreq, in Hz."
        )
    given_channel_names(data)
    if data.unit is not None:
        volts_per(data.unit)


def _gather(
    named: dict[Path, Fields], shared: list[Path], data: DataSettings, formats: Formats
) -> tuple[Source, ...]:
    subjects = usual_spellings(fields["SUBJECT"] for fields in named.values())
    conditions = _rename_conditions(
        [fields["CONDITION"] for fields in named.values() if "CONDITION" in fields], data
    )
    pooled: dict[tuple[str, str, str], list[Path]] = defaultdict(list)
    for path, fields in named.items():
        if (condition := conditions[fields["CONDITION"]] if conditions else "") is not None:
            pooled[subjects[fields["SUBJECT"]], fields.get("SESSION", ""), condition].append(path)
    return tuple(
        replace(source_of(subject, condition or None, paths, formats, shared), session=session)
        for (subject, session, condition), paths in sorted(pooled.items())
    )


def _rename_conditions(labels: list[str], data: DataSettings) -> dict[str, str | None]:
    chosen = chosen_conditions(data)
    if not labels or not chosen:
        return dict(usual_spellings(labels))
    conditions = {label: condition_of(label, chosen) for label in labels}
    if absent := [name for name in chosen if name not in conditions.values()]:
        raise SynchrostateError(
            f"No file is in the condition {listed(absent)} of data.conditions. "
            f"The paths name {listed(sorted(conditions))}."
        )
    return conditions
