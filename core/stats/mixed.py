"""Mixed analysis of variance: groups between subjects, conditions within them."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from core.contract.records import Matrix
from core.errors import SynchrostateError, note
from core.stats import significance
from core.stats.anova import OneWay, f_ratio
from core.stats.follow_ups import follow_up
from core.stats.samples import Labels, as_values, deviations, divide, label_subjects
from core.stats.settings import StatisticsSettings


def mixed_anova(
    features: pd.DataFrame, groups: pd.Series, settings: StatisticsSettings, *, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the three effects of every feature in two or more conditions, and the follow-ups.

    Columns are named `<feature>__<condition>`. A subject who lacks a feature in one condition is
    left out of that feature's tests.
    """
    features, labels, group_names = label_subjects(features, groups)
    layouts = _layouts(features.columns)
    shuffled = significance.shuffle_groups(labels, settings.permutations, seed)
    effects, best = [], defaultdict(list)
    pairs: list[pd.DataFrame] = []
    incomplete = np.zeros(len(labels), dtype=bool)
    for conditions, names in layouts.items():
        columns = [f"{name}__{condition}" for condition in conditions for name in names]
        values = as_values(features[columns]).reshape(len(labels), len(conditions), len(names))
        lacking = np.isnan(values).any(axis=1, keepdims=True)
        incomplete |= (lacking & np.isfinite(values)).any(axis=(1, 2))
        values = np.where(lacking, np.nan, values)
        for effect, table, null in _test_effects(values, shuffled, len(group_names), seed):
            effects.append(pd.DataFrame({"feature": names, "effect": effect, **table}))
            best[effect].append(null.best)
        pairs += follow_up(values, labels, names, group_names, conditions)
    if incomplete.any():
        note(
            "The mixed ANOVA leaves a subject out of each feature that it lacks in some "
            f"condition: {', '.join(map(str, features.index[incomplete]))}."
        )

    anova, follow_ups = pd.concat(effects, ignore_index=True), pd.concat(pairs, ignore_index=True)
    for effect, rows in anova.groupby("effect"):
        p, score = rows["p"].to_numpy(), rows["score"].to_numpy()
        anova.loc[rows.index, "p_corrected"] = (
            significance.false_discovery_rate(p)
            if settings.correction == "fdr"
            else significance.family_wise(p, score, np.min(best[effect], axis=0))
        )
    follow_ups["p_corrected"] = follow_ups.groupby("contrast")["p"].transform(
        lambda p: significance.false_discovery_rate(p.to_numpy())
    )
    return _by_feature(anova.drop(columns="score")), _by_feature(follow_ups)


def _layouts(columns: pd.Index) -> dict[tuple[str, ...], list[str]]:
    """Return the features that share each set of two or more conditions."""
    conditions_of, layouts = defaultdict(list), defaultdict(list)
    for column in columns:
        name, _, condition = str(column).partition("__")
        if condition:
            conditions_of[name].append(condition)
    for name, conditions in conditions_of.items():
        if len(conditions) > 1:
            layouts[tuple(conditions)].append(name)
    if not layouts:
        raise SynchrostateError(
            "The mixed ANOVA needs a feature in two or more conditions, and there is none. "
            "Check data.conditions, or set statistics.mixed=false."
        )
    return layouts


def _test_effects(
    values: Matrix, shuffled: Labels, groups: int, seed: int
) -> Iterator[tuple[str, dict[str, Matrix | Labels], significance.Permuted]]:
    """Yield each effect's columns, from (subject, condition, feature) values."""
    labels, steps = shuffled[0], values.shape[1] - 1
    # Group acts on each subject's mean; condition and the interaction on what is left.
    profiles = deviations(values, axis=1)
    level = OneWay(values.mean(axis=1), groups)
    shape = OneWay(np.where(np.isnan(values), np.nan, profiles), groups)
    between, within = level.degrees_of_freedom(labels)
    one, epsilon = np.ones_like(between), _greenhouse_geisser(profiles, level.present, labels)
    condition = partial(_condition_share, profiles, labels, level.counts(labels[None])[:, 0])
    orders = _shuffle_conditions(len(labels), steps + 1, len(shuffled) - 1, seed)
    for effect, explained, designs, contrasts, df1, most, sphericity in (
        ("group", level.explained, shuffled, 1, between, groups - 1, one),
        ("condition", condition, orders, steps, one, 1, epsilon),
        ("interaction", shape.explained, shuffled, steps, between, groups - 1, epsilon),
    ):
        df1, df2 = contrasts * df1, contrasts * within
        share = explained(designs[:1])[0]
        f = f_ratio(share, df1, df2)
        residual = np.where(np.isnan(f), 0, contrasts * (level.n - groups))
        null = significance.permute(explained, designs, contrasts * most, residual)
        columns = {
            "n": level.n,
            "F": f,
            "df1": df1,
            "df2": df2,
            "epsilon": sphericity,
            "partial_eta_squared": np.where(np.isnan(f), np.nan, np.minimum(share, 1)),
            "p_sphericity_assumed": significance.f_test(f, df1, df2),
            "p": significance.f_test(f, sphericity * df1, sphericity * df2),
            "p_permutation": np.where(np.isnan(f) | (len(designs) == 1), np.nan, null.p),
            "score": null.score,
        }
        yield effect, columns, null


def _condition_share(profiles: Matrix, labels: Labels, counts: Matrix, orders: Labels) -> Matrix:
    """Return the condition's partial eta squared: (design, feature).

    `orders` (design, subject, condition) gives the condition that each value is taken to be from.
    """
    subjects, conditions, features = profiles.shape
    flat = profiles.reshape(-1, features)
    members = labels[:, None] == np.arange(len(counts))[:, None, None, None]
    effect, cells = np.zeros((2, len(orders), features))
    for condition in range(conditions):
        chosen = (members & (orders == condition)).reshape(len(counts), -1, subjects * conditions)
        sums = chosen.astype(float) @ flat
        effect += sums.sum(axis=0) ** 2 / np.maximum(counts.sum(axis=0), 1)
        cells += (sums**2 / np.maximum(counts, 1)[:, None]).sum(axis=0)
    total = np.einsum("vf,vf->f", flat, flat)
    return divide(effect, effect + np.maximum(total - cells, 0))


def _shuffle_conditions(subjects: int, conditions: int, permutations: int, seed: int) -> Labels:
    orders = np.tile(np.arange(conditions), (1 + permutations, subjects, 1))
    orders[1:] = np.random.default_rng([seed, 1]).permuted(orders[1:], axis=2)
    return orders


def _greenhouse_geisser(profiles: Matrix, present: Matrix, labels: Labels) -> Matrix:
    """Return epsilon from the covariance of the conditions, pooled within the groups."""
    known = np.where(present[:, None] > 0, profiles, np.nan)
    residuals = np.concatenate([deviations(known[labels == label]) for label in np.unique(labels)])
    covariance = np.einsum("saf,sbf->abf", residuals, residuals)
    steps = profiles.shape[1] - 1
    epsilon = divide(np.trace(covariance) ** 2, steps * (covariance**2).sum(axis=(0, 1)))
    return np.fmin(epsilon, 1)


def _by_feature(table: pd.DataFrame) -> pd.DataFrame:
    order = np.argsort(pd.factorize(table["feature"])[0], kind="stable")
    return table.iloc[order].reset_index(drop=True)
