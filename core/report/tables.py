"""The tables of the page, with every cell as text."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from core.report.view import View
from core.report.wording import ALPHA, MISSING, is_missing, number, percent, probability, span

MOST_ROWS = 15
Columns = dict[str, tuple[str, Callable[[Any], str]]]
"""Each column's heading, and how to write its values."""


@dataclass(frozen=True)
class Table:
    """The first `text_columns` hold words, and the rest numbers. `strong` rows stand out."""

    section: str
    title: str
    headings: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    note: str = ""
    strong: tuple[int, ...] = ()


def make_tables(view: View) -> list[Table]:
    return [*_quality(view), *_states(view), *_tests(view), *_classifier(view)]


def _cells(table: pd.DataFrame, columns: Columns) -> tuple[list[str], list[list[str]]]:
    shown = {name: column for name, column in columns.items() if name in table}
    cells = [
        [MISSING if is_missing(value) else write(value) for value in table[name]]
        for name, (_, write) in shown.items()
    ]
    return [heading for heading, _ in shown.values()], [
        list(row) for row in zip(*cells, strict=True)
    ]


def _who(view: View) -> Columns:
    return {"group": ("Group", view.group_name), "condition": ("Condition", view.condition_name)}


def _fixed(value: float) -> str:
    return f"{value:.2f}".replace("-", "−")


def _by_cell(view: View, table: pd.DataFrame) -> Iterator[tuple[list[str], pd.DataFrame]]:
    cells = dict(list(table.groupby(["group", "condition"])))
    for cell in [*view.cells, *sorted(cells.keys() - view.cells.keys())]:
        yield [view.group_name(cell[0]), view.condition_name(cell[1])], cells[cell]


def _spread(values: pd.Series) -> str:
    if not len(values := values.dropna()):
        return MISSING
    median, reach = number(values.median()), span(values.min(), values.max())
    return median if reach == median else f"{median} ({reach})"


def _quality(view: View) -> Iterator[Table]:
    recordings, rows = view.table("recordings"), []
    for names, cell in _by_cell(view, recordings):
        used = cell[cell["status"] == "ok"]
        counts = [str(len(used)), str(len(cell) - len(used))]
        rows.append([*names, *counts, _spread(used["n_trials"]), number(used["n_rejected"].sum())])
    headings = ["Group", "Condition", "Recordings", "Excluded", "Trials used", "Trials rejected"]
    note = "Trials used: the median and range over recordings. See tables/recordings.csv."
    yield Table("quality", "Recordings and trials", headings, rows, 2, note)
    if len(excluded := recordings[recordings["status"] != "ok"]):
        columns: Columns = {"subject": ("Subject", str), **_who(view), "reason": ("Reason", str)}
        yield Table("quality", "Excluded recordings", *_cells(excluded, columns), 4)


def _states(view: View) -> Iterator[Table]:
    if not view.scope:
        return
    table = view.table("states")
    tested = table["p_surrogate"].notna().any()
    rows = [
        [
            *names,
            *(_spread(cell[column]) for column in ("k", "self_transition", "mean_dwell")),
            *[f"{(cell['p_surrogate'] <= ALPHA).sum()} of {cell['p_surrogate'].count()}"]
            * int(tested),
        ]
        for names, cell in _by_cell(view, table)
    ]
    headings = ["Group", "Condition", "States", "Self-transition", "Mean dwell (s)"]
    note = "Medians and ranges over recordings. See tables/states.csv."
    yield Table("states", "Overview", headings + ["Stimulus-locked"] * int(tested), rows, 2, note)
    if "group_states" in view.run.tables:
        columns: Columns = {
            **_who(view),
            "n_subjects": ("Subjects", str),
            "k": ("States", str),
            "self_transition": ("Self-transition", _fixed),
            "p_surrogate": ("Surrogate p", probability),
            "max_modularity": ("Q, max state", number),
            "min_modularity": ("Q, min state", number),
        }
        means = view.table("group_states").set_index(["group", "condition"])
        means = means.loc[[cell for cell in view.cells if cell in means.index]].reset_index()
        note = (
            "Q is the modularity of the network of the most (max) or least (min) occupied state. "
            * ("max_modularity" in means)
            + "See tables/group_states.csv."
        )
        cells = _cells(means.dropna(axis=1, how="all"), columns)
        yield Table("states", "States of the groups' mean frames", *cells, 2, note)


def _tests(view: View) -> Iterator[Table]:
    feature: Columns = {"feature": ("Feature", view.feature_name)}
    p: Columns = {"p": ("p", probability), "p_corrected": ("Corrected p", probability)}
    if view.summary["statistics"]:
        groups = [group for group in view.groups if group in view.summary["data"]["groups"]]
        best = _least_p(view, "statistics")
        for group in groups:
            both = zip(best[f"mean_{group}"], best[f"sd_{group}"], strict=True)
            best[f"mean_{group}"] = [f"{number(mean)} ± {number(sd)}" for mean, sd in both]
        means: Columns = {f"mean_{group}": (view.group_name(group), str) for group in groups}
        size: Columns = {"hedges_g": ("g", _fixed), "auc": ("AUC", _fixed)}
        size = size if len(groups) == 2 else {"eta_squared": ("η²", _fixed)}
        title = "Features by group (mean ± SD)"
        yield from _ranked(view, "statistics", title, best, feature | means | size | p, 1)
    if view.summary["mixed_anova"]:
        columns: Columns = {
            "effect": ("Effect", str),
            "F": ("F", _fixed),
            "epsilon": ("ε", _fixed),
            "partial_eta_squared": ("Partial η²", _fixed),
            "p_permutation": ("Permutation p", probability),
        }
        best = _least_p(view, "mixed_anova")
        yield from _ranked(view, "mixed_anova", "Group × condition", best, feature | columns | p, 2)
    if "follow_ups" in view.run.tables:
        best = _least_p(view, "follow_ups")
        best["contrast"] = [_contrast(view, row) for row in best.itertuples()]
        columns = {
            "contrast": ("Contrast", str),
            "difference": ("Difference", number),
            "hedges_g": ("g", _fixed),
        }
        yield from _ranked(view, "follow_ups", "Follow-up tests", best, feature | columns | p, 2)
    if view.summary["correlations"]:
        columns = {"score": ("Score", str), "n": ("n", str), "r": ("r", _fixed)}
        best = _least_p(view, "correlations")
        title = "Correlations with scores"
        yield from _ranked(view, "correlations", title, best, feature | columns | p, 2)


def _contrast(view: View, row: Any) -> str:
    namers = [view.group_name, view.condition_name]
    name, other = namers[::-1] if row.contrast.startswith("conditions") else namers
    within = f", in {other(row.within)}" if "_in_" in row.contrast else ""
    return f"{name(row.a)} − {name(row.b)}{within}"


def _least_p(view: View, name: str) -> pd.DataFrame:
    return view.table(name).dropna(subset="p").sort_values("p", kind="stable").head(MOST_ROWS)


def _ranked(
    view: View, name: str, title: str, best: pd.DataFrame, columns: Columns, words: int
) -> Iterator[Table]:
    if not len(best):
        return
    total = view.run.tables[name]["p"].count()
    strong = tuple(row for row, p in enumerate(best["p_corrected"]) if p <= ALPHA)
    note = (
        f"The {len(best)} of {total:,} tests with the least p. " * int(total > len(best))
        + "Bold rows survive correction. " * bool(strong)
        + f"See tables/{name}.csv."
    )
    yield Table("statistics", title, *_cells(best, columns), words, note, strong)


def _classifier(view: View) -> Iterator[Table]:
    if not (found := view.classification):
        return
    rates = ("accuracy", "balanced_accuracy", "sensitivity", "specificity")
    nested, published = found["nested"], found["published"]
    rows = [
        [
            "Nested",
            *(percent(nested[rate]) for rate in rates),
            _fixed(nested["auc"]),
            probability(nested["p_value"]),
        ],
        ["Published (optimistic)", *(percent(published[rate]) for rate in rates), MISSING, MISSING],
    ]
    headings = ["Protocol", "Accuracy", "Balanced", "Sensitivity", "Specificity", "AUC", "p"]
    runs = sum(run["classifier"] == found["classifier"] for run in published["grid"])
    scored = (
        "on the subjects that it trained on"
        if published["protocol"] == "resubstitution"
        else "by leaving one out"
    )
    note = (
        f"Sensitivity refers to {view.group_name(found['positive'])}. The published figure is the "
        f"best of {runs} runs, each scored {scored}, with features ranked on all subjects. Report "
        "the nested figure. See tables/predictions.csv."
    )
    yield Table(
        "classification", f"Performance of {found['classifier']}", headings, rows, 1, note, (0,)
    )
