"""Turn columns of the participants table into numbers that a linear model can allow for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from core.errors import SynchrostateError, note, suggest, warn
from core.wording import folded, listed

# Covariates that explain this share of who is in a group leave nothing to compare.
SAME_AS_GROUP = 0.9


def covariate_matrix(
    participants: pd.DataFrame, names: Sequence[str], groups: pd.Series | None = None
) -> pd.DataFrame:
    """Return subject × number, for the subjects of `participants` who have every covariate.

    A category becomes one column of 0 and 1 for each of its levels but the first, named like
    `sex=M`. Nothing is centred or scaled, so no subject's row depends on another's values.
    With `groups`, covariates that all but equal the group are refused.
    """
    table = participants[list(dict.fromkeys(find_column(participants, name) for name in names))]
    table = table.replace([np.inf, -np.inf], np.nan)
    for name, column in table.items():
        if column.isna().all():
            raise SynchrostateError(
                f"The covariate {name} is missing for every subject. Fill it in the "
                "participants table, or take it out of statistics.covariates."
            )
        if len(lacking := column.index[column.isna()]):
            warn(
                f"The covariate {name} is missing for {listed(lacking, 6)}, so the tests leave "
                f"out {len(lacking)} of {len(table)} subjects. Fill it in the participants table "
                "to keep them."
            )
    table = table.dropna()
    for name, column in table.items():
        _check_column(str(name), column)
    matrix = encode(table)
    if matrix.shape[1] and len(matrix) < matrix.shape[1] + 4:
        raise SynchrostateError(
            f"The covariates {listed(table)} take {matrix.shape[1]} degrees of freedom, which is "
            f"too many for the {len(matrix)} subjects who have them all. Name fewer in "
            "statistics.covariates."
        )
    if groups is not None:
        _check_against_groups(table, groups.reindex(table.index).dropna())
    return matrix


def find_column(table: pd.DataFrame, name: str, key: str = "statistics.covariates") -> str:
    """Return the table's spelling of a column, whatever the case and the spaces."""
    spellings = {folded(str(column)): column for column in table}
    if name not in table and folded(name) not in spellings:
        raise SynchrostateError(
            f"{key} names {name}, which is no column of the participants table. "
            f"{suggest(name, map(str, table))}"
        )
    return name if name in table else spellings[folded(name)]


def clusters_of(participants: pd.DataFrame, name: str) -> pd.Series | None:
    """Return the column that `statistics.cluster` names, or None if subjects are independent."""
    if folded(name) == "subject":
        return None
    return participants[find_column(participants, name, "statistics.cluster")]


def encode(table: pd.DataFrame) -> pd.DataFrame:
    """Return numbers as they are and categories as indicators, with NaN where missing."""
    columns = {}
    for name, column in table.items():
        if column.nunique() < 2:
            continue
        if is_number(column):
            columns[str(name)] = column.astype(float)
            continue
        for level in sorted(column.dropna().astype(str).unique())[1:]:
            indicator = (column.astype(str) == level).astype(float)
            columns[f"{name}={level}"] = indicator.where(column.notna())
    return pd.DataFrame(columns, table.index, dtype=float)


def is_number(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def share_of_group(matrix: pd.DataFrame, groups: pd.Series) -> float:
    """Return the most that the columns explain of who is in any one group, as R²."""
    values = matrix.loc[groups.index].to_numpy()
    if groups.nunique() < 2 or not values.size:
        return 0.0
    members = pd.get_dummies(groups, dtype=float).to_numpy()
    members = members - members.mean(axis=0)
    values = (values - values.mean(axis=0)) / np.where(np.ptp(values, 0), np.ptp(values, 0), 1)
    fitted = values @ np.linalg.lstsq(values, members)[0]
    return float(((fitted**2).sum(axis=0) / (members**2).sum(axis=0)).max())


def _check_column(name: str, column: pd.Series) -> None:
    if column.nunique() == 1:
        note(f"The covariate {name} is the same for every subject, so it changes nothing.")
    elif not is_number(column) and column.nunique() > max(len(column) / 2, 2):
        words = column[pd.to_numeric(column, errors="coerce").isna()].unique()
        raise SynchrostateError(
            f"The covariate {name} was read as {column.nunique()} categories for {len(column)} "
            f"subjects, since it holds text ({listed(words, 3)}). If it is a number, correct "
            "those cells; if not, merge its rare categories."
        )


def _check_against_groups(table: pd.DataFrame, groups: pd.Series) -> None:
    for names in [*([name] for name in table), list(table)]:
        if (share := share_of_group(encode(table[names]), groups)) >= SAME_AS_GROUP:
            raise SynchrostateError(
                f"The group can be told from {listed(names)} alone ({share:.0%} of its variance), "
                "so no test can separate the two. Take it out of statistics.covariates, and "
                "report that the groups differ in it; or compare groups that are matched."
            )
