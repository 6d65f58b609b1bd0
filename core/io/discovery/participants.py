"""Find the participants table, match its IDs, and read groups and scores from it."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from core.errors import SynchrostateError, collecting, note, suggest, warn
from core.io.limits import MAX_TABLE_BYTES, check_size
from core.io.paths import stem_of
from core.io.settings import DataSettings
from core.io.tables import labels_in, parse_numbers, read_sheets
from core.model.recordings import Visit
from core.wording import folded, listed

GROUP_COLUMNS = ("group", "groups", "diagnosis", "dx", "cohort", "class", "label")
MOST_CANDIDATES = 10
_ID_COLUMN = re.compile(r"(participant|subject|subj|sub|patient|file)s?(id|name|no|code)?|id|code")

_CONTROL = re.compile(
    r".*(control|kontroll|healthy|placebo).*|(neuro)?typical.*|norm(al)?|low.*|non.*|sham"
    r"|(hc|td|nt|nc|cn|ctl|ctrl|con|c|h|no|neg|negative|false|0)s?"
)


@dataclass(frozen=True)
class Table:
    """`rows` pairs each recorded subject with its cells; `unmatched` are the other rows' IDs.

    `sessions` has the session of each row, if the table has a row for each.
    """

    path: Path
    header: list[str]
    id_column: int
    rows: list[tuple[str, list[str]]]
    unmatched: list[str]
    sessions: list[str] | None = None

    def cells(self, column: int) -> list[tuple[str, str, str]]:
        """Return the subject, session and text of each cell that is filled in."""
        labels = labels_in([row[column] for _, row in self.rows])
        rows = zip(self.rows, self.sessions or [""] * len(labels), labels, strict=True)
        return [(who, session, label) for (who, _), session, label in rows if label]


def read_table(path: Path, subjects: Collection[str]) -> Table:
    """Read the sheet and the column that name the most subjects."""
    sheets = read_sheets(path)
    options = []
    for rows in sheets:
        for column, cells in enumerate(zip(*rows, strict=True)):
            is_id = any(_ID_COLUMN.fullmatch(folded(cell)) for cell in cells[:20])
            if matched := match_subjects(cells, subjects, is_id):
                options.append(((is_id, len(set(matched.values()))), rows, column, matched))
    if not options:
        raise SynchrostateError(
            f"No column of {path.name} names the subjects, which the files call "
            f"{listed(subjects, 3)}. Mend the IDs, or set data.pattern or data.participants."
        )
    _, rows, column, matched = max(options, key=lambda option: option[0])
    first = next(index for index, row in enumerate(rows) if row[column] in matched)
    if first == 0:
        raise SynchrostateError(
            f"{path.name} has no header. Add a first row such as participant_id, group."
        )
    start = max(range(first), key=lambda index: _likeness_to_header(rows[index], column))
    body = [(matched[row[column]], row) for row in rows[start + 1 :] if row[column] in matched]
    others = [row[column] for row in rows[start + 1 :] if row[column] not in matched]
    return Table(path, rows[start], column, body, list(filter(None, others)))


def _likeness_to_header(row: list[str], id_column: int) -> tuple[bool, int]:
    words = sum(any(map(str.isalpha, cell)) for cell in row)
    return words > 1 and bool(_ID_COLUMN.fullmatch(folded(row[id_column]))), words


def find_table(candidates: Sequence[Path], subjects: Collection[str]) -> Table | None:
    """Return the only table that lists the subjects. One named participants comes first."""
    named = [path for path in candidates if folded(path.stem) == "participants"]
    if named:
        depth = min(len(path.parts) for path in named)
        tables = [read_table(path, subjects) for path in named if len(path.parts) == depth]
    else:
        if len(candidates) > MOST_CANDIDATES:  # each subject's logs, most likely
            candidates = [path for path in candidates if not re.search(r"\d", path.stem)]
        tables = [table for path in candidates if (table := _listing(path, subjects))]
        if candidates and not tables:
            note(
                f"No table of the subjects ({listed(subjects, 3)}) was found in "
                f"{listed((path.name for path in candidates), 3)}. If there is one, set "
                "data.participants, and data.pattern if those are not the subjects' names."
            )
    if len(tables) > 1:
        raise SynchrostateError(
            f"{listed('/'.join(table.path.parts[-2:]) for table in tables)} each list the "
            "subjects. Choose one with data.participants, or join them into one."
        )
    return tables[0] if tables else None


def _listing(path: Path, subjects: Collection[str]) -> Table | None:
    try:
        check_size(path, MAX_TABLE_BYTES // 10)
        table = read_table(path, subjects)
    except SynchrostateError:  # some other table; whoever meant it can name it, and hear why
        return None
    found = len({subject for subject, _ in table.rows})
    is_list = 2 * found >= len(subjects) or found >= len(table.unmatched)
    return table if is_list and len(table.rows) <= 4 * found else None


def group_column(table: Table, wanted: str | None) -> int | None:
    keys = [folded(name) for name in table.header]
    for name in GROUP_COLUMNS if wanted is None else [folded(wanted)]:
        if keys.count(name) > 1:
            raise SynchrostateError(
                f"{table.path.name} has two columns named {name}. Rename one of them."
            )
        if name in keys:
            return keys.index(name)
    if wanted is not None:
        raise SynchrostateError(
            f"{table.path.name} has no column {wanted} (data.group_column). "
            f"{suggest(wanted, filter(None, table.header))}"
        )
    return None


def read_groups(table: Table, column: int) -> dict[str, str]:
    cells = [(who, re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell)) for who, _, cell in table.cells(column)]
    usual = usual_spellings(cell for _, cell in cells)
    groups: dict[str, str] = {}
    for subject, cell in cells:
        if groups.setdefault(subject, usual[cell]) != usual[cell]:
            raise SynchrostateError(
                f"{table.path.name} puts {subject} in both {groups[subject]} and {usual[cell]}. "
                "Give each subject one group."
            )
    return groups


def usual_spellings(names: Iterable[str]) -> dict[str, str]:
    """Map each name to the commonest of those that differ from it only in case or a full stop."""
    counts = Counter(names)
    usual: dict[str, str] = {}
    for name in sorted(counts, key=lambda name: (-counts[name], name)):
        first = usual.setdefault(_spelling_key(name), name)
        if first != name:
            note(f"{name} and {first} were taken as two spellings of one name.")
    return {name: usual[_spelling_key(name)] for name in counts}


def _spelling_key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def read_columns(
    table: Table, skip: int | None
) -> tuple[dict[str, dict[str, Any]], dict[str, dict[Visit, Any]]]:
    """Return the numbers or words of each column but `skip`: by subject, or else by session."""
    by_subject: dict[str, dict[str, Any]] = {}
    by_session: dict[str, dict[Visit, Any]] = {}
    for column, header in enumerate(table.header):
        if not header or column in (table.id_column, skip):
            continue
        name = f"{header} ({column + 1})" if header in by_subject | by_session else header
        cells, where = table.cells(column), f"{header} in {table.path.name}"
        values = zip(cells, _values([cell for *_, cell in cells], where), strict=True)
        rows = sorted({(who, at, value) for (who, at, _), value in values if value is not None})
        subjects = Counter(who for who, _ in {(who, value) for who, _, value in rows})
        if rows and max(subjects.values()) == 1:
            by_subject[name] = {who: value for who, _, value in rows}
        elif rows and len({row[:2] for row in rows}) == len(rows):
            by_session[name] = {(who, at): value for who, at, value in rows}
        elif rows and isinstance(rows[0][2], float):  # words that vary may be a session's name
            who = subjects.most_common(1)[0][0]
            warn(f"{where} was left out: it has more than one value for {who}.")
    return by_subject, by_session


def _values(cells: list[str], where: str) -> Sequence[float | str | None]:
    """Return a column as numbers if it is mostly numbers, and else as words."""
    try:
        numbers = parse_numbers(cells)
    except ValueError as error:
        warn(f"{where} was left out: {error}. Write its numbers with a decimal point.")
        return [None] * len(cells)
    words = [cell for cell, number in zip(cells, numbers, strict=True) if number is None]
    if 2 * len(words) >= len(cells):
        with collecting():  # free text has many spellings, and is seldom used
            return [*map(usual_spellings(cells).__getitem__, cells)]
    if words:
        warn(f"{where} holds {listed(words, 3)} among its numbers, which was taken as missing.")
    return numbers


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
    is_file = re.search(r".\.[a-z][a-z\d]{1,4}$", name, re.IGNORECASE)
    stem = stem_of(Path(name.replace("\\", "/"))) if is_file else name
    return re.sub(r"^sub[-_ ]", "", unicodedata.normalize("NFKC", stem).casefold())


@lru_cache(4096)
def _unpadded(name: str) -> str:
    """Spreadsheets turn 007 into 7 or 7.0."""
    unpadded = re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"(?<=\d)[.,]0+$", "", _plain(name)))
    return folded(re.sub(r"(?<=\d)[-_ ]+(?=\d)", ".", unpadded))


def _number(name: str) -> str:
    return re.sub(r"^(subject|subj|sub|participant|s|p|id)(?=\d+$)", "", _unpadded(name))


def settle_groups(
    subjects: Collection[str], from_paths: dict[str, str], table: Table | None, data: DataSettings
) -> tuple[dict[str, str], int | None]:
    """Return the groups and their column. Paths come first, unless a column is asked for."""
    if table is None:
        if data.group_column is not None:
            raise SynchrostateError(
                f"data.group_column={data.group_column} needs a table that lists the subjects "
                f"({listed(subjects, 3)}), and none was found. Name it with data.participants."
            )
        return from_paths, None
    column = group_column(table, data.group_column)
    if column is None:
        if not from_paths:
            note(
                f"{table.path.name} has no column named group. To compare groups, set "
                f"data.group_column to one of {listed(filter(None, table.header))}."
            )
        return from_paths, None
    groups = read_groups(table, column)
    if from_paths and data.group_column is None:
        pairs = {(from_paths[subject], group) for subject, group in groups.items()}
        if any(len(set(side)) < len(pairs) for side in zip(*pairs, strict=True)):
            warn(
                f"The paths and {table.path.name} disagree about the groups, and the paths were "
                "followed. To follow the table, set data.group_column."
            )
        return from_paths, column
    if without := [subject for subject in subjects if subject not in groups]:
        warn(
            f"{table.path.name} gives no group for {listed(without)}, "
            "so comparisons of groups leave them out."
        )
    return {subject: groups[subject] for subject in subjects if subject in groups}, column


def positive_group(groups: Collection[str], wanted: str | None) -> str | None:
    """Return `wanted` as the data spell it, or else the one of two groups that is no control."""
    names = sorted(set(groups))
    if wanted is not None and names:
        for name in sorted(names, key=lambda name: name != wanted):
            if folded(name) == folded(wanted):
                return name
        raise SynchrostateError(f"data.positive={wanted} is not a group. {suggest(wanted, names)}")
    if len(names) != 2:
        return None
    cases = [name for name in names if not _CONTROL.fullmatch(folded(name))]
    positive = (cases or names)[-1]
    note(f"Sensitivity refers to the group {positive}. To change that, set data.positive.")
    return positive
