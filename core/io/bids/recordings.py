"""What BIDS names say: whose each recording is, its sidecars, and what would be pooled."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

from core.errors import SynchrostateError, note, suggest, warn
from core.io.events.labels import chosen_conditions, condition_of
from core.io.paths import Fields
from core.io.settings import DataSettings
from core.io.tables import read_rows
from core.wording import folded, listed

SIDECARS = ("channels.tsv", "events.tsv", "electrodes.tsv", "coordsystem.json", "eeg.json")
# Derivatives made with MNE end in its own suffixes.
_RECORDING = re.compile(r"sub-[^_.]+(_[^.]+)?_(?i:eeg|epo|raw)\.[\w.]+")
_INDICES = ("run", "split")
COPIES = ("derivatives", "sourcedata")
# Files that differ only in these are versions of one recording.
VERSIONS = ("desc", "proc", "rec", "space")


def entities_of(path: Path) -> dict[str, str]:
    """Return a name's keys and labels. An illegal label, as in task-eyes_open, is kept whole."""
    before_suffix = path.name.partition(".")[0].rpartition("_")[0]
    pairs = re.findall(r"(?i)(?:^|_)([a-z]+)-(.+?)(?=_[a-z]+-|$)", before_suffix)
    return {
        key.lower(): str(int(label)) if key.lower() in _INDICES and label.isdecimal() else label
        for key, label in pairs
    }


def task_of(path: Path) -> str:
    return entities_of(path).get("task", "none")


def kind_of(sidecar: Path) -> str:
    """Return a sidecar's suffix and extension, such as events.tsv."""
    return sidecar.name.rpartition("_")[2].lower()


def has_bids_name(path: Path) -> bool:
    return _RECORDING.fullmatch(path.name) is not None


def bids_root(path: Path) -> Path | None:
    """Return the root of the data set, if this recording is named and placed as BIDS asks."""
    if not has_bids_name(path):
        return None
    entities = entities_of(path)
    folders = [f"{key}-{entities[key]}" for key in ("sub", "ses") if key in entities] + ["eeg"]
    in_place = [*map(str.lower, path.parent.parts[-len(folders) :])] == [*map(str.lower, folders)]
    return path.parents[len(folders)] if in_place else None


def sidecars_of(path: Path) -> list[Path]:
    """Return the sidecars that apply to a recording, the nearest and most specific first.

    A recording that has a BIDS name but is out of place inherits from its own folder only.
    """
    if not has_bids_name(path):
        return []
    root = bids_root(path) or path.parent
    entities, spelt = _scope(path), entities_of(path).items()

    def precedence(sidecar: Path) -> tuple[int, int]:
        return -len(_scope(sidecar)), len(entities_of(sidecar).items() - spelt)

    return [
        sidecar
        for folder in path.parents[: len(path.relative_to(root).parts)]
        for sidecar in sorted(sidecars_in(folder), key=precedence)
        if _scope(sidecar) <= entities
    ]


def sidecars_in(folder: Path) -> list[Path]:
    # A name with no entities applies to all, but notes_events.tsv is no sidecar.
    return sorted(
        path
        for path in folder.glob("*.*")
        if kind_of(path) in SIDECARS and re.fullmatch(r"[^_]+|[A-Za-z]+-.+", path.name)
    )


def _scope(sidecar: Path) -> set[tuple[str, str]]:
    """Return the entities that a recording must share. Recordings have no space."""
    return {(key, label.lower()) for key, label in entities_of(sidecar).items() if key != "space"}


def name_recordings(top: Path, paths: Sequence[Path], data: DataSettings) -> dict[Path, Fields]:
    """Return each BIDS recording's subject, and its task as the condition if tasks are compared."""
    placed = [path for path in paths if bids_root(path)]
    if not placed:
        return {}
    chosen = [path for path in placed if bids_root(path) == top] or without_copies(top, placed)
    _report_unread(top, paths, chosen)
    _check_subjects_differ(top, chosen)
    if data.event_column is not None:
        chosen = _with_column(chosen, data.event_column)
    tasks, conditions = sorted(set(map(task_of, chosen))), chosen_conditions(data)
    by_task = len(tasks) > 1 and data.event_column is None
    if conditions and data.event_column is None:
        by_task = any(condition_of(task, conditions) for task in tasks)
    if by_task:
        note(
            f"The tasks {listed(tasks)} are the conditions. "
            "To use the events within them instead, name those in data.conditions."
        )
    return {
        path: {"SUBJECT": f"sub-{entities_of(path)['sub']}"}
        | ({"CONDITION": task_of(path)} if by_task else {})
        for path in chosen
    }


def without_copies(top: Path, paths: Sequence[Path]) -> list[Path]:
    """Pass over BIDS derivatives and source data, unless there is nothing else."""
    copies = {path for path in paths if has_bids_name(path) and _is_copy(top, path)}
    return [path for path in paths if path not in copies] or list(paths)


def _is_copy(top: Path, path: Path) -> bool:
    return not set(COPIES).isdisjoint(path.relative_to(top).parts)


def _report_unread(top: Path, paths: Sequence[Path], chosen: Collection[Path]) -> None:
    taken = set(chosen)
    unread = [path for path in paths if has_bids_name(path) and path not in taken]
    if copies := [path for path in unread if _is_copy(top, path)]:
        root = bids_root(copies[0]) or copies[0].parent
        note(f"{_shown(top, root)} was passed over. To analyse it instead, point data.path at it.")
    if strays := [_shown(top, path) for path in unread if not _is_copy(top, path)]:
        warn(
            f"{listed(strays, 3)} went unread: BIDS puts a recording in sub-<label>/eeg/ or "
            "sub-<label>/ses-<label>/eeg/, with the labels of its name. Move or rename it."
        )


def _check_subjects_differ(top: Path, paths: Sequence[Path]) -> None:
    homes = defaultdict(set)
    for path in paths:
        homes[entities_of(path)["sub"]].add(_shown(top, bids_root(path) or top))
    for subject, roots in homes.items():
        if len(roots) > 1:
            raise SynchrostateError(
                f"The BIDS data sets {listed(sorted(roots), 3)} each have a sub-{subject}. Point "
                "data.path at one of them. If they hold different people, set "
                "data.pattern=**/GROUP/SUBJECT/**/eeg/*, which makes each data set a group."
            )
    if len(every := set().union(*homes.values())) > 1:
        note(f"The BIDS data sets {listed(sorted(every), 5)} were joined into one cohort.")


def _with_column(paths: Sequence[Path], column: str) -> list[Path]:
    """Keep the tasks in whose events there is such a column."""
    seen: set[str] = set()

    def has_column(path: Path) -> bool:
        tables = [each for each in sidecars_of(path) if kind_of(each) == "events.tsv"]
        try:
            header = next(iter(read_rows(tables[0])), []) if tables else []
        except SynchrostateError:  # reading the recording gives the reason
            return False
        seen.update(filter(None, header))
        return folded(column) in map(folded, header)

    tasks = sorted(set(map(task_of, paths)))
    kept = [task for task in tasks if any(has_column(p) for p in paths if task_of(p) == task)]
    if not kept:
        raise SynchrostateError(
            f"No events.tsv has the column {column} (data.event_column). {suggest(column, seen)}"
        )
    if others := [task for task in tasks if task not in kept]:
        note(f"The task {listed(others)} was passed over: its events have no column {column}.")
    return [path for path in paths if task_of(path) in kept]


def check_pooled(top: Path, paths: Sequence[Path], by_condition: bool) -> None:
    """Refuse to pool versions of one recording, and point out different tasks under one name."""
    paths = [path for path in paths if has_bids_name(path)]
    versions = defaultdict(list)
    for path in paths:
        own = tuple(item for item in entities_of(path).items() if item[0] not in VERSIONS)
        versions[own].append(_shown(top, path))
    for names in versions.values():
        if len(names) > 1:
            raise SynchrostateError(
                f"{listed(names, 3)} would be pooled, but seem to be versions of one recording. "
                "Choose one with data.path or data.pattern, as in SUBJECT/eeg/*_desc-clean_*."
            )
    if len(tasks := sorted(set(map(task_of, paths)))) > 1:
        pooled = f"The tasks {listed(tasks)} were pooled"
        remedy = f"To keep one, end data.pattern in *_task-{tasks[0]}_*."
        if by_condition:
            warn(f"{pooled} into one condition. {remedy}")
        else:
            note(f"{pooled} wherever their events have the same name. {remedy}")


def report_orphans(recordings: Collection[Path], files: Collection[Path]) -> None:
    """Warn of sidecars that lie beside the `recordings`, and fit no recording among `files`."""
    folders = {path.parent for path in recordings if bids_root(path)}
    fitting = {each for path in files if path.parent in folders for each in sidecars_of(path)}
    beside = (each for folder in sorted(folders) for each in sidecars_in(folder))
    if orphans := [each.name for each in beside if each not in fitting]:
        warn(
            f"{listed(orphans, 3)} went unused: no recording beside it has all the labels in its "
            "name. Rename it to match its recording."
        )


def _shown(top: Path, path: Path) -> str:
    return path.relative_to(top).as_posix() if top in path.parents else path.name
