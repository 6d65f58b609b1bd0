"""The page's tables of states, and each group's transitions over all conditions."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from core.report.head import Floats
from core.report.stores import StoredStates
from core.report.wording import ALPHA, number, probability
from core.toolkits.reporting import StatesView, spread

SPREADS = {"k": "States", "self_transition": "Self-transition", "mean_dwell": "Mean dwell (s)"}
TESTS = {"p_surrogate": "Stimulus-locked", "p_varies": "Varying", "p_discrete": "Discrete"}
OF_GROUPS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "n_subjects": ("Subjects", str),
    "k": ("States", str),
    "self_transition": ("Self-transition", number),
    "p_surrogate": ("Surrogate p", probability),
    "max_modularity": ("Q, max state", number),
    "min_modularity": ("Q, min state", number),
}


def shown_tables(view: StatesView) -> dict[str, pd.DataFrame]:
    table = view.table("states").dropna(axis=1, how="all")
    cells = dict(list(table.groupby(["group", "condition"])))
    rows = [
        {head: spread(cells[cell][name]) for name, head in SPREADS.items() if name in table}
        | {head: _passed(cells[cell][name]) for name, head in TESTS.items() if name in table}
        for cell in view.cells
    ]
    note = "Medians and ranges over recordings, and how many pass. See tables/states.csv."
    shown = {"States by group and condition": _shown(view, rows, note)}
    if "group_states" in view.run.tables:
        means = view.table("group_states").dropna(axis=1, how="all")
        by_cell = {(row["group"], row["condition"]): row for row in means.to_dict("records")}
        own = {name: column for name, column in OF_GROUPS.items() if name in means}
        rows = [
            {head: write(by_cell[cell][name]) for name, (head, write) in own.items()}
            if cell in by_cell
            else {}
            for cell in view.cells
        ]
        q = "Q is the modularity of the network of the most (max) or least (min) occupied state. "
        note = q * ("max_modularity" in means) + "See tables/group_states.csv."
        shown["States of the groups' mean frames"] = _shown(view, rows, note)
    return shown


def transition_table(view: StatesView) -> dict[str, pd.DataFrame]:
    rows = [
        {"group": group or None, "from_state": a, "to_state": b, "probability": chance}
        for group, chances in mean_transitions(view).items()
        for (a, b), chance in np.ndenumerate(chances)
    ]
    return {"group_transitions": pd.DataFrame(rows)} if rows else {}


def mean_transitions(view: StatesView) -> dict[str, Floats]:
    """Average each group's transitions over conditions, where they have comparable states."""
    matrices: dict[str, list[Floats]] = {}
    if view.scope == "cohort" and len(view.first.labels.time) > 1:
        for (group, _), places in view.cells.items():
            matrices.setdefault(group, []).append(view.transitions_in(places))
    elif view.scope != "cohort":
        for group in dict.fromkeys(group for group, _ in view.group_states):
            own = [found for cell, found in view.group_states.items() if cell[0] == group]
            matrices[group] = _matched(own)
    means = {}
    for group, each in matrices.items():
        total = np.nansum(each, axis=0)
        rows = total.sum(axis=1, keepdims=True)
        means[group] = total / np.where(rows, rows, np.nan)
    return means


def _matched(conditions: list[StoredStates]) -> list[Floats]:
    """Renumber each condition's states as the first that has the commonest k. Others drop out."""
    k = Counter(found.k for found in conditions).most_common(1)[0][0]
    reference = next(found for found in conditions if found.k == k)
    matrices = []
    for found in conditions:
        partner = found.partners(reference)
        own, matrix = np.flatnonzero(partner >= 0), np.full((k, k), np.nan)
        matrix[np.ix_(partner[own], partner[own])] = found.dynamics.transitions[np.ix_(own, own)]
        matrices.append(matrix)
    return matrices


def _shown(view: StatesView, rows: list[dict[str, str]], note: str) -> pd.DataFrame:
    table = pd.DataFrame(
        {"Group": view.group_name(group), "Condition": view.condition_name(condition), **row}
        for (group, condition), row in zip(view.cells, rows, strict=True)
        if row
    )
    table.attrs = {"note": note, "text_columns": 2, "section": "states"}
    return table


def _passed(p: pd.Series) -> str:
    return f"{(p <= ALPHA).sum()} of {p.count()}"
