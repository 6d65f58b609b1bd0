"""Do the conditions differ, and do they differ alike in all groups?"""

from typing import Any

import pandas as pd

from core import Answer, Findings, Run, Study
from core.report.view import View
from core.report.wording import CORRECTIONS, number, probability
from core.stats.design import make_design
from core.stats.mixed import anova_table, mixed_anova, repeated

from .._balance import Imbalance, condition_imbalance, group_imbalance
from .._design import checks_are_on, compared_groups, covariates_of
from . import verdicts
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

INTERACTION = "Do the groups respond differently to the conditions?"
EFFECTS: Columns = {
    "effect": ("Effect", str),
    "F": ("F", fixed),
    "epsilon": ("ε", fixed),
    "partial_eta_squared": ("Partial η²", fixed),
    "p_permutation": ("Permutation p", probability),
}
PAIRS: Columns = {
    "contrast": ("Contrast", str),
    "difference": ("Difference", number),
    "hedges_g": ("g", fixed),
}


def analyse(study: Study, seed: int) -> Findings:
    settings, view = settings_of(study.run), View(study.run)
    groups, covariates = compared_groups(study), covariates_of(study)
    anova, pairs = mixed_anova(study.table, groups, settings, seed=seed, covariates=covariates)
    within, between = condition_imbalance(study), group_imbalance(study)
    if checks_are_on(study.run):
        anova = verdicts.beside(anova, _adjusted(study, anova, covariates, within, between, seed))
    anova = verdicts.with_reliability(study, anova)
    effects = dict(list(anova.groupby("effect")))
    answers = [_conditions(study, view, effects["condition"], pairs, within)]
    if "interaction" in effects and effects["interaction"]["p"].count():
        answers.append(_interaction(study, view, effects["interaction"], between))
    columns = {"feature": ("Feature", view.feature_name), **EFFECTS, **P_COLUMNS}
    if (anova["epsilon"] == 1).all():
        del columns["epsilon"]
    title = "Effects of condition" if groups is None else "Effects of group and condition"
    return Findings(
        tables={"mixed_anova": anova, "follow_ups": pairs},
        summary={"mixed_anova": counts(anova, settings.correction)},
        answers=answers,
        shown={**ranked(title, "mixed_anova", anova, columns, 2), **follow_up_table(view, pairs)},
    )


def methods(run: Run) -> str:
    settings = settings_of(run)
    test = "Conditions were compared in each feature by repeated-measures ANOVA"
    if len(run.summary["data"]["groups"]) > 1:
        welch = " (Welch's form between groups)" * (settings.variances == "unequal")
        test = (
            f"Effects of group, condition and their interaction were tested by mixed ANOVA{welch}"
        )
    check = f" They were checked by {settings.permutations:,} permutations."
    return (
        f"{test}{allowing_for(run)}. Its p-values had the Greenhouse-Geisser correction, and were "
        f"corrected over features by {CORRECTIONS[settings.correction]}."
        f"{check * bool(settings.permutations)}"
    )


def follow_up_table(view: View, pairs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    named = {row.Index: _contrast(view, row) for row in least_p(pairs).itertuples()}
    columns = {"feature": ("Feature", view.feature_name), **PAIRS, **P_COLUMNS}
    pairs = pairs.assign(contrast=pd.Series(named))
    shown = dict(ranked("Follow-up tests", "follow_ups", pairs, columns, 2))
    for table in shown.values():
        table.attrs["note"] += " These tests are corrected apart, and do not decide the verdict."
    return shown


def _adjusted(
    study: Study,
    anova: pd.DataFrame,
    covariates: pd.DataFrame,
    within: Imbalance,
    between: Imbalance,
    seed: int,
) -> pd.DataFrame:
    """Test each effect again, allowing for what differs between the things that it compares."""
    settings = settings_of(study.run)
    if settings.correction == "fdr":
        settings = settings.model_copy(update={"permutations": 0})
    adjusted = pd.DataFrame(index=anova.index, columns=["p", "p_corrected"], dtype=float)
    is_condition = anova["effect"] == "condition"
    for imbalance, rows in ((within, is_condition), (between, ~is_condition)):
        if imbalance and not imbalance.inseparable:
            allowed = imbalance.beside(covariates)
            design = make_design(study.table.index, compared_groups(study), allowed)
            blocks = repeated(study.table, design)
            again = anova_table(blocks, design, settings, seed, imbalance.changes)
            adjusted.loc[rows] = again.loc[rows, list(adjusted)]
    return adjusted


def _contrast(view: View, row: Any) -> str:
    namers = [view.group_name, view.condition_name]
    name, other = namers[::-1] if row.contrast.startswith("conditions") else namers
    within = f", in {other(row.within)}" if "_in_" in row.contrast else ""
    return f"{name(row.a)} − {name(row.b)}{within}"


def _conditions(
    study: Study, view: View, tests: pd.DataFrame, pairs: pd.DataFrame, imbalance: Imbalance
) -> Answer:
    if not tests["p"].count():
        reason = "No feature varies between the conditions in enough subjects."
        return Answer("conditions", "untested", reason, section="statistics")
    best = least_p(tests).iloc[0]
    own = pairs[(pairs["feature"] == best["feature"]) & (pairs["contrast"] == "conditions")]
    direction, strongest = "", f"“{view.feature_name(best['feature'])}”"
    for pair in least_p(own, 1).itertuples():
        higher, lower = map(view.condition_name, (pair.a, pair.b)[:: 1 if pair.t > 0 else -1])
        direction = f", higher in {higher} than in {lower}"
        strongest += f" (higher in {higher} than in {lower})"
    return verdicts.answer(
        "conditions",
        verdicts.weigh(study, tests, "feature", "conditions"),
        imbalance,
        [name_strongest(view, best, direction), verdicts.reliability_of(tests)],
        strongest=strongest,
    )


def _interaction(study: Study, view: View, tests: pd.DataFrame, imbalance: Imbalance) -> Answer:
    return verdicts.answer(
        "interaction",
        verdicts.weigh(study, tests, "feature"),
        imbalance,
        [name_strongest(view, least_p(tests).iloc[0]), verdicts.reliability_of(tests)],
        claim="The groups change differently",
        relation="they also differ in",
        question=INTERACTION,
    )
