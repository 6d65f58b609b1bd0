"""The pairwise t-tests that follow a mixed ANOVA."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from core.contract.records import Matrix
from core.stats.samples import ROUNDING, Labels, describe, divide, hedges_g, standardise
from core.stats.significance import t_test

Columns = dict[str, Matrix | Labels]


def follow_up(
    values: Matrix,
    labels: Labels,
    features: Sequence[str],
    groups: Sequence[str],
    conditions: Sequence[str],
) -> Iterator[pd.DataFrame]:
    """Yield a table for each pair compared, from (subject, condition, feature) values."""

    def table(contrast: str, within: str, a: str, b: str, test: Columns) -> pd.DataFrame:
        names = {"feature": features, "contrast": contrast, "within": within, "a": a, "b": b}
        return pd.DataFrame({**names, **test})

    by_group = {group: values[labels == label] for label, group in enumerate(groups)}
    for (a, first), (b, second) in combinations(by_group.items(), 2):
        yield table("groups", "all", a, b, _welch(first.mean(axis=1), second.mean(axis=1)))
        for at, condition in enumerate(conditions):
            test = _welch(first[:, at], second[:, at])
            yield table("groups_in_condition", condition, a, b, test)
    for (i, a), (j, b) in combinations(enumerate(conditions), 2):
        yield table("conditions", "all", a, b, _paired(values[:, i], values[:, j]))
        for group, own in by_group.items():
            yield table("conditions_in_group", group, a, b, _paired(own[:, i], own[:, j]))


def _welch(first: Matrix, second: Matrix) -> Columns:
    a, b = describe(first), describe(second)
    error_a, error_b = divide(a.variance, a.n), divide(b.variance, b.n)
    t = standardise(a, b, np.sqrt(error_a + error_b))
    df = divide((error_a + error_b) ** 2, divide(error_a**2, a.n - 1) + divide(error_b**2, b.n - 1))
    return _columns(a.n + b.n, a.mean - b.mean, hedges_g(a, b), t, df)


def _paired(first: Matrix, second: Matrix) -> Columns:
    a, b = describe(first), describe(second)
    equal = np.isclose(first, second, rtol=ROUNDING, atol=0)
    change = describe(np.where(equal, 0, first - second))
    t = standardise(a, b, np.sqrt(divide(change.variance, change.n)))
    return _columns(a.n, a.mean - b.mean, hedges_g(a, b), t, np.maximum(a.n - 1, 0))


def _columns(n: Labels, difference: Matrix, g: Matrix, t: Matrix, df: Matrix | Labels) -> Columns:
    return {"n": n, "difference": difference, "hedges_g": g, "t": t, "df": df, "p": t_test(t, df)}
