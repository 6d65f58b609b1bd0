"""The table that opens a paper: who is in each group, and how the EEG was recorded."""

import pandas as pd

from core import Findings, Study
from core.toolkits.reporting import MISSING, View, capital, joined, number, probability
from core.toolkits.statistics import ALPHA, balance_tests, by_subjects, measures, nuisance


def table_one(study: Study) -> Findings:
    table, view, known = balance_tests(study), View(study.run), measures(study)
    means = by_subjects(known)
    groups = study.groups.reindex(means.index).astype(object).fillna("")
    varying = known[table.query("contrast == 'conditions'")["variable"]]
    levels = {
        "groups": {
            f"{view.group_name(group)} (n = {(groups == group).sum()})": means[groups == group]
            for group in view.groups
        },
        "conditions": {
            view.condition_name(str(name)): rows
            for name, rows in varying.groupby("recording", sort=False)
        },
    }
    table["values"] = [
        "; ".join(
            f"{level}: {_cell(own[row.variable])}" for level, own in levels[row.contrast].items()
        )
        for row in table.itertuples()
    ]
    tests = {contrast: rows.set_index("variable") for contrast, rows in table.groupby("contrast")}
    shown = {
        "Table 1: subjects and recordings": _shown(study, levels["groups"], tests.get("groups"))
    }
    if "conditions" in tests:
        shown["Quality by condition"] = _shown(study, levels["conditions"], tests["conditions"])
    unbalanced = {name: list(rows.index[rows["unbalanced"]]) for name, rows in tests.items()}
    return Findings(tables={"balance": table}, summary={"balance": unbalanced}, shown=shown)


def heading(study: Study, name: str) -> str:
    label, _, unit, _ = nuisance(study, name)
    return capital(label.removeprefix("the ")) + f" ({unit})" * bool(unit)


def _cell(values: pd.Series) -> str:
    if not len(values := values.dropna()):
        return MISSING
    if not pd.api.types.is_numeric_dtype(values):
        return ", ".join(f"{level}: {n}" for level, n in values.value_counts().sort_index().items())
    spread = f" ± {number(round(values.std(), 3))}" * bool(values.std() >= 0.0005)
    return f"{number(values.mean())}{spread}"


def _shown(
    study: Study, levels: dict[str, pd.DataFrame], tests: pd.DataFrame | None
) -> pd.DataFrame:
    names = list(next(iter(levels.values())))
    names = [name for name in names if name != "sfreq" or "recorded_rate" not in names]
    cells = {level: [_cell(own[name]) for name in names] for level, own in levels.items()}
    shown = pd.DataFrame({"Variable": [heading(study, name) for name in names], **cells})
    note, strong = "Means ± SD, or counts. ", []
    if tests is not None:
        shown["p"] = [probability(p) for p in tests["p"].reindex(names)]
        strong = [row for row, name in enumerate(names) if tests["unbalanced"].get(name)]
        note += "Bold rows differ, so findings were tested again allowing for them. " * bool(strong)
        if len(harmless := tests.index[(tests["p"] <= ALPHA) & ~tests["unbalanced"]]):
            what = joined(nuisance(study, name).label for name in harmless)
            note += f"The difference in {what} is too small, or too far from the band, to matter. "
    shown.attrs = {"note": f"{note}See tables/balance.csv.", "section": "quality", "strong": strong}
    return shown
