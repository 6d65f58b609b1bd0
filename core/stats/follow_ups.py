"""The pairwise t-tests that follow an analysis of variance."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from core.contract.records.measure import Matrix
from core.stats.design import Design
from core.stats.effects import ConditionEffect, Effect, GroupEffect
from core.stats.groups import without_covariates
from core.stats.samples import Labels, describe, hedges_g
from core.stats.significance import false_discovery_rate

Columns = dict[str, Matrix | Labels]


def follow_up(
    values: Matrix, design: Design, features: Sequence[str], conditions: Sequence[str]
) -> Iterator[pd.DataFrame]:
    """Yield a table for each pair compared, from (subject, condition, feature) values."""

    def table(contrast: str, within: str, a: str, b: str, test: Columns) -> pd.DataFrame:
        names = {"feature": features, "contrast": contrast, "within": within, "a": a, "b": b}
        return pd.DataFrame({**names, **test})

    for (i, a), (j, b) in combinations(enumerate(design.groups), 2):
        chosen = np.isin(design.labels, (i, j))
        pair, own = design.among(chosen), values[chosen]
        yield table("groups", "all", a, b, _welch(own.mean(axis=1), pair))
        for at, condition in enumerate(conditions if len(conditions) > 1 else ()):
            yield table("groups_in_condition", condition, a, b, _welch(own[:, at], pair))
    everyone = replace(design, labels=0 * design.labels, groups=["all"])
    for (i, a), (j, b) in combinations(enumerate(conditions), 2):
        yield table("conditions", "all", a, b, _paired(values[:, [i, j]], everyone))
        for label, group in enumerate(design.groups if len(design.groups) > 1 else ()):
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


def _welch(values: Matrix, design: Design) -> Columns:
    first, adjusted = design.labels == 0, without_covariates(values, design)
    difference = describe(adjusted[first]).mean - describe(adjusted[~first]).mean
    g = hedges_g(describe(values[first]), describe(values[~first]), difference)
    return _columns(GroupEffect(values, design), difference, g)


def _paired(values: Matrix, design: Design) -> Columns:
    a, b = describe(values[:, 0]), describe(values[:, 1])
    return _columns(ConditionEffect(values, design), a.mean - b.mean, hedges_g(a, b))


def _columns(effect: Effect, difference: Matrix, g: Matrix) -> Columns:
    return {
        "n": effect.n,
        "difference": difference,
        "hedges_g": g,
        "t": np.copysign(np.sqrt(effect.observed.f), difference),
        "df": effect.observed.df2,
        "p": effect.p(),
    }
