"""Settle each subject's group, and which group sensitivity refers to."""

import re
from collections.abc import Collection

from core.errors import SynchrostateError, note, suggest, warn
from core.io.discovery.participants import Table, group_column, read_groups
from core.io.settings import DataSettings
from core.wording import folded, listed

_CONTROL = re.compile(
    r".*(control|kontroll|healthy|placebo).*|(neuro)?typical.*|norm(al)?|low.*|non.*|sham"
    r"|(hc|td|nt|nc|cn|ctl|ctrl|con|c|h|no|neg|negative|false|0)s?"
)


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
