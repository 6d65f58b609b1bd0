"""Analyses of variance between groups and between conditions, and their pairwise follow-ups."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from core.contract.records.measure import Matrix
from core.errors import SynchrostateError, note, suggest
from core.model.features import column_name, split_columns
from core.stats import significance
from core.stats.correlations import strata
from core.stats.effects import ConditionEffect, Effect, GroupEffect, Mask, interaction_effect
from core.stats.samples import (
    NO_GROUP,
    Design,
    Labels,
    Moments,
    by_pattern,
    chance_higher,
    describe,
    deviations,
    divide,
    g_interval,
    hedges_g,
    make_design,
)
from core.stats.settings import StatisticsSettings
from core.stats.significance import false_discovery_rate
from core.wording import counted

Columns = dict[str, Matrix | Labels]


def compare_groups(
    features: pd.DataFrame,
    groups: pd.Series,
    settings: StatisticsSettings,
    *,
    seed: int,
    positive: str | None = None,
    covariates: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return a row for each column of `features` (subject × feature, NaN where missing).

    `hedges_g` and `auc` set `positive`, by default the first group by name, against the rest.
    `covariates` are numbers by subject, as `covariate_matrix` gives them.
    """
    design = make_design(features.index, groups, covariates)
    design.require_groups()
    names, values = design.groups, design.values(features)
    if positive is not None and positive not in names:
        raise SynchrostateError(f"data.positive={positive} is no group. {suggest(positive, names)}")
    effect = GroupEffect(values, design, settings.variances)
    p, test = effect.p(), effect.observed
    if untested := int(np.isnan(p).sum()):
        note(
            f"{untested} of {len(p)} features are constant or have too few values, "
            "so they were not tested for a group difference."
        )
    if settings.correction != "max_stat":
        p_corrected = false_discovery_rate(p)
    else:
        null = significance.permute(test, effect.shuffled(settings.permutations, seed))
        p_corrected = significance.family_wise(p, null.score, null.best)

    adjusted = without_covariates(values, design)
    table = {"feature": features.columns, "n": effect.n}
    for label, name in enumerate(names):
        n, mean, variance = describe(values[design.labels == label])
        table |= {f"n_{name}": n, f"mean_{name}": mean, f"sd_{name}": np.sqrt(variance)}
        if design.covariates.size:
            table[f"adjusted_mean_{name}"] = describe(adjusted[design.labels == label]).mean
    inside = design.labels == (0 if positive is None else names.index(positive))
    two = replace(design, labels=(~inside).astype(int), groups=["positive", "others"])
    pair = effect if len(names) == 2 else GroupEffect(values, two, settings.variances)
    size = _between(pair, values, adjusted, inside)
    # Deviations, so that the rounding error of a constant is a tie.
    centred = np.where(np.isfinite(values), deviations(values), np.nan)
    table |= {
        "F": test.f,
        "df1": np.nan_to_num(test.df1).astype(int),
        "df2": effect.df2,
        "p": p,
        "p_corrected": p_corrected,
        "eta_squared": test.explained,
        **{name: column for name, column in size.items() if name.startswith("hedges_g")},
        "auc": chance_higher(centred, inside),
    }
    return pd.DataFrame(table)


def without_covariates(values: Matrix, design: Design) -> Matrix:
    """Return (subject, feature) values as they would be at the mean of every covariate."""
    adjusted = values.copy()
    for subjects, columns in by_pattern(np.isfinite(values)) if design.covariates.size else ():
        own, cells = design.among(subjects), np.ix_(np.flatnonzero(subjects), columns)
        covariates = deviations(own.covariates)
        covariates /= np.fmax(np.abs(covariates).max(axis=0), np.finfo(float).tiny)
        slopes = np.linalg.lstsq(np.hstack([covariates, own.members]), values[cells])[0]
        adjusted[cells] -= covariates @ slopes[: covariates.shape[1]]
    return adjusted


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

    `features` are as in features.csv. A subject who lacks a feature in one condition is left out
    of that feature's tests, and one who lacks a group is in those of the conditions alone. With
    one group or none, only the condition has an effect.
    """
    design = strata(features.index, groups, covariates)
    blocks = repeated(features, design)
    pairs = pairwise(blocks, design, settings.variances)
    return anova_table(blocks, design, settings, seed), pairs


def pairwise(blocks: list[Repeated], design: Design, variances: str) -> pd.DataFrame:
    """Return the follow-ups, or say why conditions cannot be compared."""
    if not blocks:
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
        pairs += follow_up(np.where(lacking, np.nan, values), design, names, conditions, variances)
    if incomplete.any():
        note(
            "The mixed ANOVA leaves a subject out of each feature that it lacks in some "
            f"condition: {', '.join(map(str, design.subjects[incomplete]))}. A model, set by "
            "statistics.formula, keeps such subjects in."
        )
    return corrected(pairs)


def repeated(features: pd.DataFrame, design: Design) -> list[Repeated]:
    """Return the features that share each set of two or more conditions."""
    conditions_of, layouts = defaultdict(list), defaultdict(list)
    for name, condition in split_columns(features).query("recording != ''").to_numpy():
        conditions_of[name].append(condition)
    for name, conditions in conditions_of.items():
        if len(conditions) > 1:
            layouts[tuple(conditions)].append(name)
    blocks = []
    for layout, names in layouts.items():
        values = design.values(features[[column_name(name, c) for c in layout for name in names]])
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
                "df2": effect.df2,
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
            false_discovery_rate(p)
            if settings.correction != "max_stat"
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
    grouped, values = design.among(design.grouped), block.values[design.grouped]
    if several := len(grouped.groups) > 1:
        yield "group", GroupEffect(values.mean(axis=1), grouped, settings.variances)
    within = stack_changes(changes, design, block.conditions)
    yield "condition", ConditionEffect(block.values, design, within)
    if several:
        yield "interaction", interaction_effect(values, grouped, settings.variances)


def _best_of(scores: list[Matrix]) -> Matrix:
    """Return each shuffle's best score over blocks, some of which may have had fewer shuffles."""
    return np.min([np.resize(each, max(map(len, scores))) for each in scores], axis=0)


def follow_up(
    values: Matrix,
    design: Design,
    features: Sequence[str],
    conditions: Sequence[str],
    variances: str,
) -> Iterator[pd.DataFrame]:
    """Yield a table for each pair compared, from (subject, condition, feature) values."""

    def table(contrast: str, within: str, a: str, b: str, test: Columns) -> pd.DataFrame:
        names = {"feature": features, "contrast": contrast, "within": within, "a": a, "b": b}
        return pd.DataFrame({**names, **test})

    groups = [(label, group) for label, group in enumerate(design.groups) if group != NO_GROUP]
    for (i, a), (j, b) in combinations(groups, 2):
        chosen = np.isin(design.labels, (i, j))
        pair, own = design.among(chosen), values[chosen]
        yield table("groups", "all", a, b, _welch(own.mean(axis=1), pair, variances))
        for at, condition in enumerate(conditions if len(conditions) > 1 else ()):
            yield table("groups_in_condition", condition, a, b, _welch(own[:, at], pair, variances))
    everyone = replace(design, labels=0 * design.labels, groups=["all"])
    for (i, a), (j, b) in combinations(enumerate(conditions), 2):
        yield table("conditions", "all", a, b, _paired(values[:, [i, j]], everyone))
        for label, group in groups if len(groups) > 1 else ():
            chosen = design.labels == label
            test = _paired(values[chosen][:, [i, j]], design.among(chosen))
            yield table("conditions_in_group", group, a, b, test)


def corrected(pairs: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join the tables, and correct over all features and pairs of each kind of contrast."""
    table = pd.concat(pairs, ignore_index=True)
    table["p_corrected"] = table.groupby("contrast")["p"].transform(
        lambda p: false_discovery_rate(p.to_numpy())
    )
    return by_feature(table)


def by_feature(table: pd.DataFrame) -> pd.DataFrame:
    order = np.argsort(pd.factorize(table["feature"])[0], kind="stable")
    return table.iloc[order].reset_index(drop=True)


def _welch(values: Matrix, design: Design, variances: str) -> Columns:
    adjusted = without_covariates(values, design)
    effect = GroupEffect(values, design, "welch" if variances == "equal" else variances)
    return _between(effect, values, adjusted, design.labels == 0)


def _between(effect: Effect, values: Matrix, adjusted: Matrix, first: Mask) -> Columns:
    difference = describe(adjusted[first]).mean - describe(adjusted[~first]).mean
    a, b = describe(values[first]), describe(values[~first])
    return _columns(effect, a, b, difference, a.n + b.n - 2)


def _paired(values: Matrix, design: Design) -> Columns:
    a, b = describe(values[:, 0]), describe(values[:, 1])
    return _columns(ConditionEffect(values, design), a, b, a.mean - b.mean, a.n - 1)


def _columns(effect: Effect, a: Moments, b: Moments, difference: Matrix, sd_df: Labels) -> Columns:
    g, t, df = hedges_g(a, b, difference), np.sqrt(effect.observed.f), effect.df2
    error = np.where(t > 0, divide(np.abs(g), t), np.sqrt(divide(a.n + b.n, a.n * b.n)))
    return {
        "n": effect.n,
        "difference": difference,
        **g_interval(g, error, df, sd_df),
        "t": np.copysign(t, difference),
        "df": df,
        "p": effect.p(),
    }
