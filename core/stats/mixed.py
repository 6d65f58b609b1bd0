"""Analysis of variance with conditions within subjects, and any groups between them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.contract.records.measure import Matrix
from core.errors import SynchrostateError, note
from core.stats import significance
from core.stats.design import Design, make_design
from core.stats.effects import ConditionEffect, Effect, GroupEffect, interaction_effect
from core.stats.follow_ups import by_feature, corrected, follow_up
from core.stats.samples import deviations
from core.stats.settings import StatisticsSettings
from core.wording import counted


class Repeated(NamedTuple):
    """Features that have the same conditions, and their (subject, condition, feature) values."""

    features: list[str]
    conditions: tuple[str, ...]
    values: Matrix


def mixed_anova(
    features: pd.DataFrame,
    groups: pd.Series | None,
    settings: StatisticsSettings,
    *,
    seed: int,
    covariates: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the effects of every feature in two or more conditions, and the follow-ups.

    Columns are named `<feature>__<condition>`. A subject who lacks a feature in one condition is
    left out of that feature's tests. With one group or none, only the condition has an effect.
    """
    design = make_design(features.index, groups, covariates)
    if not (blocks := repeated(features, design)):
        raise SynchrostateError(
            "The mixed ANOVA needs a feature in two or more conditions, and there is none. "
            "Check data.conditions, or set statistics.mixed=false."
        )
    if len(design.subjects) <= len(design.groups):
        raise SynchrostateError(
            "Comparing conditions needs more subjects than groups, since the subject is the unit "
            f"of the test. This study has {counted(len(design.subjects), 'subject')}."
        )
    incomplete = np.zeros(len(design.subjects), dtype=bool)
    pairs: list[pd.DataFrame] = []
    for names, conditions, values in blocks:
        lacking = np.isnan(values).any(axis=1, keepdims=True)
        incomplete |= (lacking & np.isfinite(values)).any(axis=(1, 2))
        pairs += follow_up(np.where(lacking, np.nan, values), design, names, conditions)
    if incomplete.any():
        note(
            "The mixed ANOVA leaves a subject out of each feature that it lacks in some "
            f"condition: {', '.join(map(str, design.subjects[incomplete]))}."
        )
    return anova_table(blocks, design, settings, seed), corrected(pairs)


def repeated(features: pd.DataFrame, design: Design) -> list[Repeated]:
    """Return the features that share each set of two or more conditions."""
    conditions_of, layouts = defaultdict(list), defaultdict(list)
    for column in features:
        name, _, condition = str(column).partition("__")
        if condition:
            conditions_of[name].append(condition)
    for name, conditions in conditions_of.items():
        if len(conditions) > 1:
            layouts[tuple(conditions)].append(name)
    blocks = []
    for layout, names in layouts.items():
        values = design.values(features[[f"{name}__{c}" for c in layout for name in names]])
        blocks.append(Repeated(names, layout, values.reshape(-1, len(layout), len(names))))
    return blocks


def anova_table(
    blocks: list[Repeated],
    design: Design,
    settings: StatisticsSettings,
    seed: int,
    changes: Mapping[str, pd.DataFrame] | None = None,
) -> pd.DataFrame:
    """Return a row for each feature and effect.

    `changes` are covariates of the condition's effect, each as subject × condition.
    """
    tables, best = [], defaultdict(list)
    for block in blocks:
        for name, effect in _effects(block, design, settings, changes or {}):
            test = effect.observed
            null = significance.permute(test, effect.shuffled(settings.permutations, seed))
            best[name].append(null.best)
            columns = {
                "feature": block.features,
                "effect": name,
                "n": effect.n,
                "F": test.f,
                "df1": np.nan_to_num(test.df1).astype(int),
                "df2": test.df2,
                "epsilon": effect.epsilon,
                "partial_eta_squared": test.explained,
                "p_sphericity_assumed": effect.p(spherical=True),
                "p": effect.p(),
                "p_permutation": null.p if settings.permutations else np.nan,
                "score": null.score,
            }
            tables.append(pd.DataFrame(columns))
    anova = pd.concat(tables, ignore_index=True)
    for name, rows in anova.groupby("effect"):
        p, score = rows["p"].to_numpy(), rows["score"].to_numpy()
        anova.loc[rows.index, "p_corrected"] = (
            significance.false_discovery_rate(p)
            if settings.correction == "fdr"
            else significance.family_wise(p, score, _best_of(best[name]))
        )
    return by_feature(anova.drop(columns="score"))


def stack_changes(
    changes: Mapping[str, pd.DataFrame], design: Design, conditions: tuple[str, ...]
) -> Matrix:
    """Return (subject, condition, measure) about each subject's mean, with 0 where missing."""
    stacked = np.zeros((len(design.subjects), len(conditions), len(changes)))
    for at, table in enumerate(changes.values()):
        stacked[..., at] = deviations(design.values(table.reindex(columns=conditions)), axis=1)
    return stacked


def _effects(
    block: Repeated,
    design: Design,
    settings: StatisticsSettings,
    changes: Mapping[str, pd.DataFrame],
) -> Iterator[tuple[str, Effect]]:
    several, values = len(design.groups) > 1, block.values
    if several:
        yield "group", GroupEffect(values.mean(axis=1), design, settings.variances)
    within = stack_changes(changes, design, block.conditions)
    yield "condition", ConditionEffect(values, design, within)
    if several:
        yield "interaction", interaction_effect(values, design, settings.variances)


def _best_of(scores: list[Matrix]) -> Matrix:
    """Return each shuffle's best score over blocks, some of which may have had fewer shuffles."""
    return np.min([np.resize(each, max(map(len, scores))) for each in scores], axis=0)
