"""Do the groups differ?"""

from functools import partial

import pandas as pd

from core import Answer, Findings, Run, Study
from core.errors import collecting
from core.report.view import View
from core.report.wording import ALPHA, CORRECTIONS, counted, number
from core.stats.design import make_design
from core.stats.follow_ups import corrected, follow_up
from core.stats.groups import compare_groups

from .._balance import Imbalance, group_imbalance
from .._design import checks_are_on, covariates_of
from . import verdicts
from .conditions import follow_up_table
from .reporting import (
    P_COLUMNS,
    Columns,
    allowing_for,
    counts,
    fixed,
    least_p,
    name_strongest,
    ranked,
    settings_of,
)


def analyse(study: Study, seed: int) -> Findings:
    settings, view, covariates = settings_of(study.run), View(study.run), covariates_of(study)
    compare = partial(
        compare_groups, groups=study.groups, settings=settings, seed=seed, positive=study.positive
    )
    table, imbalance = compare(study.table, covariates=covariates), group_imbalance(study)
    remarks = [_over_conditions(study)]
    with collecting():  # these tests would only repeat the notes of the first
        if checks_are_on(study.run):
            possible = imbalance and not imbalance.inseparable
            allowed = imbalance.beside(covariates)
            table = verdicts.beside(
                table, compare(study.table, covariates=allowed) if possible else None
            )
        tables = {"statistics": verdicts.with_reliability(study, table)}
        stateless = baseline(study)
        if count := len(stateless.columns):
            tables["statistics_baseline"] = compare(stateless, covariates=covariates)
            remarks.append(_without_states(tables["statistics_baseline"], count))
    shown = _shown(view, tables["statistics"])
    design = make_design(study.table.index, study.groups, covariates)
    if len(design.groups) > 2 and "follow_ups" not in study.run.tables:
        values = design.values(study.table)[:, None]
        tables["follow_ups"] = corrected([*follow_up(values, design, list(study.table), [])])
        shown |= follow_up_table(view, tables["follow_ups"])
    return Findings(
        tables=tables,
        summary={"statistics": counts(table, settings.correction)},
        answers=[_answer(study, view, tables["statistics"], imbalance, remarks)],
        shown=shown,
    )


def methods(run: Run) -> str:
    settings = settings_of(run)
    test = "Welch's ANOVA" if settings.variances == "unequal" else "one-way ANOVA"
    shuffles = f" ({settings.permutations:,} Freedman-Lane permutations)"
    return (
        f"Groups were compared in each feature by {test}{allowing_for(run)}, and p was corrected "
        f"over features by {CORRECTIONS[settings.correction]}"
        f"{shuffles * (settings.correction == 'max_stat')}."
    )


def baseline(study: Study) -> pd.DataFrame:
    """Return the features as they are without states, where they come from states."""
    if "feature_baseline" not in study.run.tables:
        return pd.DataFrame()
    return study.run.tables["feature_baseline"].set_index("subject").filter(like="__").astype(float)


def group_means(view: View, table: pd.DataFrame) -> pd.DataFrame:
    """Return feature × group, adjusted for the covariates if there are any."""
    groups = [group for group in view.groups if f"mean_{group}" in table]
    prefix = "adjusted_mean_" if f"adjusted_mean_{groups[0]}" in table else "mean_"
    return table[[prefix + group for group in groups]].set_axis(groups, axis=1)


def _shown(view: View, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    groups, best = list(group_means(view, table)), least_p(table)
    cells = {
        f"mean_{group}": best[f"mean_{group}"].map(number).astype(str)
        + " ± "
        + best[f"sd_{group}"].map(number).astype(str)
        for group in groups
    }
    columns: Columns = {"feature": ("Feature", view.feature_name)}
    columns |= {f"mean_{group}": (view.group_name(group), str) for group in groups}
    sizes: Columns = {"hedges_g": ("g", fixed), "auc": ("AUC", fixed)}
    columns |= (sizes if len(groups) == 2 else {"eta_squared": ("η²", fixed)}) | P_COLUMNS
    return {**ranked("Features by group (mean ± SD)", "statistics", table.assign(**cells), columns)}


def _answer(
    study: Study, view: View, table: pd.DataFrame, imbalance: Imbalance, remarks: list[str]
) -> Answer:
    tests = counts(table, settings_of(study.run).correction)
    if not (total := tests["tests"]):
        return Answer("groups", "untested", "No feature varies enough.", section="statistics")
    best = least_p(table).iloc[0]
    means = group_means(view, table).loc[best.name]
    name = view.feature_name(best["feature"])
    direction = f"{'higher' if len(means) == 2 else 'highest'} in {view.group_name(means.idxmax())}"
    by_chance = round(ALPHA * total, 1 if ALPHA * total < 10 else 0)
    details = [
        f"{tests['significant_raw']:,} of {counted(total, 'feature')} reached p ≤ 0.05"
        f"{allowing_for(study.run)}, where chance would give about "
        f"{number(by_chance)}; {tests['significant_corrected'] or 'none'} survived "
        f"correction ({CORRECTIONS[tests['correction']]}).",
        name_strongest(view, best, f", {direction}"),
        verdicts.reliability_of(table),
        *remarks,
    ]
    return verdicts.answer(
        "groups",
        verdicts.weigh(study, table, "feature", "groups"),
        imbalance,
        details,
        strongest=f"“{name}” ({direction})",
    )


def _over_conditions(study: Study) -> str:
    if "mixed_anova" not in study.run.tables:
        return ""
    found = verdicts.survivors(study.run.tables["mixed_anova"].query("effect == 'group'"))
    said = f"Averaged over the conditions, the groups differ in {counted(len(found), 'feature')}."
    return said * bool(len(found))


def _without_states(table: pd.DataFrame, total: int) -> str:
    found = len(verdicts.survivors(table))
    said = f"Without states, {found or 'none'} of {counted(total, 'feature')} survived correction"
    return f"{said}{', so a difference shows without them' * bool(found)}."
