"""Keep a subject's visits apart, and find what tables say of each."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from core.errors import SynchrostateError, note, warn
from core.io.bids.recordings import entities_of, has_bids_name, task_of
from core.io.discovery.participants import Table, match_subjects, usual_spellings
from core.io.paths import Fields
from core.io.tables import read_rows
from core.model.recordings import Visit
from core.wording import folded, listed

SESSION_COLUMNS = ("sessionid", "session", "ses", "visit", "timepoint", "time")


def name_sessions(named: dict[Path, Fields], keep_apart: bool) -> None:
    """Give each session one spelling. BIDS sessions are named only if they are to stay apart."""
    if not any("SESSION" in fields for fields in named.values()):
        labels = {path: entities_of(path).get("ses") for path in named if has_bids_name(path)}
        visits = {(*named[path].values(), label) for path, label in labels.items()}
        if keep_apart and any(labels.values()):
            for path, fields in named.items():
                fields["SESSION"] = labels.get(path) or "none"
        elif len(visits) > len({visit[:-1] for visit in visits}):
            tasks = sorted(set(map(task_of, labels)))
            one_task = f"_task-{tasks[0]}_*, for one task at a time" if len(tasks) > 1 else ""
            note(
                "Each subject's sessions were pooled. To keep them apart, name session in "
                "statistics.formula. To make them the conditions, set "
                f"data.pattern=SUBJECT/ses-CONDITION/eeg/*{one_task}."
            )
    apart = [fields for fields in named.values() if "SESSION" in fields]
    usual = usual_spellings(fields["SESSION"] for fields in apart)
    for fields in apart:
        fields["SESSION"] = usual[fields["SESSION"]]


def match_sessions(cells: Sequence[str], sessions: Collection[str]) -> dict[str, str]:
    """Return the session of each cell that names one. `ses-01`, `01` and `1` are the same."""
    bare = {_bare(session): session for session in sessions}
    return {
        cell: bare[found]
        for cell in set(cells)
        for found in match_subjects([_bare(cell)], bare, is_id=False).values()
    }


def _bare(name: str) -> str:
    return (name[4:] if name.lower().startswith("ses-") else name).rstrip(".")


def by_visit(table: Table, visits: Collection[Visit]) -> Table:
    """Return the table with each row's session, if a column names them."""
    subjects, sessions = [who for who, _ in table.rows], {session for _, session in visits}
    options = []
    for column, name in enumerate(table.header):
        cells = [row[column] for _, row in table.rows]
        found = match_sessions(cells, sessions)
        own = [found.get(cell, cell) for cell in cells]
        tells_rows_apart = len(set(subjects)) < len(own) == len({*zip(subjects, own, strict=True)})
        is_named = folded(name) in SESSION_COLUMNS
        if found and (is_named or (tells_rows_apart and {*found.values()} == sessions)):
            options.append((is_named, len(found), column, own))
        elif is_named and tells_rows_apart and not found:
            raise SynchrostateError(
                f"The column {name} of {table.path.name} holds {listed(sorted({*cells}), 4)}, but "
                f"the files call the sessions {listed(sorted(sessions), 4)}. Spell them alike."
            )
    if not options:
        return table
    _, _, column, own = max(options, key=lambda option: option[:2])
    header = ["" if at == column else name for at, name in enumerate(table.header)]
    rows = list(zip(table.rows, own, strict=True))
    if odd := [f"{who}/{session}" for (who, _), session in rows if (who, session) not in visits]:
        tell = note if {*own} <= sessions else warn
        tell(
            f"{table.path.name} lists {listed(odd, 5)}, with no recording. Those rows went unused."
        )
    rows = [(row, session) for row, session in rows if (row[0], session) in visits]
    return replace(table, header=header, rows=[x for x, _ in rows], sessions=[x for _, x in rows])


def bids_sessions(root: Path, files: Sequence[Path], visits: Collection[Visit]) -> list[Path]:
    """Return the `sessions.tsv` of each subject, or of the whole data set."""
    names = {"sessions.tsv", *(f"{subject}_sessions.tsv".lower() for subject, _ in visits)}
    found = [path for path in files if path.name.lower() in names]
    depth = min((len(path.relative_to(root).parts) for path in found), default=0)
    return [path for path in found if len(path.relative_to(root).parts) == depth]


def read_sessions(paths: Sequence[Path], visits: Collection[Visit]) -> Table:
    """Join the `bids_sessions` into one table."""
    records = []
    for path in paths:
        header, *rows = read_rows(path) or [[]]
        header = [name.lower() if folded(name).endswith("id") else name for name in header]
        if "session_id" not in header:
            raise SynchrostateError(f"{path.name} has no column session_id. Add it, as BIDS asks.")
        whose = {"participant_id": path.name.rpartition("_")[0]}
        records += [whose | dict(zip(header, row, strict=True)) for row in rows]
    header = list(dict.fromkeys(name for record in records for name in record))
    ids = [record["participant_id"] for record in records]
    found = match_subjects(ids, {subject for subject, _ in visits}, is_id=True)
    body = [
        (found[who], [record.get(name, "n/a") for name in header])
        for who, record in zip(ids, records, strict=True)
        if who in found
    ]
    return by_visit(Table(paths[0], header, 0, body, []), visits)
