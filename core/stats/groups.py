"""Test each feature for a difference between the groups."""

import numpy as np
import pandas as pd

from core.contract.records import Matrix
from core.errors import SynchrostateError, note, suggest
from core.stats import significance
from core.stats.anova import OneWay, f_ratio
from core.stats.samples import as_values, describe, deviations, divide, hedges_g, label_subjects
from core.stats.settings import StatisticsSettings


def compare_groups(
    features: pd.DataFrame,
    groups: pd.Series,
    settings: StatisticsSettings,
    *,
    seed: int,
    positive: str | None = None,
) -> pd.DataFrame:
    """Return a row for each column of `features` (subject × feature, NaN where missing).

    `hedges_g` and `auc` set `positive`, by default the first group by name, against the rest.
    """
    features, labels, names = label_subjects(features, groups)
    if positive is not None and positive not in names:
        raise SynchrostateError(f"data.positive={positive} is no group. {suggest(positive, names)}")
    values = as_values(features)
    anova = OneWay(values, len(names))
    df1, df2 = anova.degrees_of_freedom(labels)
    explained = anova.explained(labels[None])[0]
    f = f_ratio(explained, df1, df2)
    p = significance.f_test(f, df1, df2)
    if untested := int(np.isnan(p).sum()):
        note(
            f"{untested} of {len(p)} features are constant or have too few values, "
            "so they were not tested for a group difference."
        )
    if settings.correction == "fdr":
        corrected = significance.false_discovery_rate(p)
    else:
        designs = significance.shuffle_groups(labels, settings.permutations, seed)
        residual = np.where(np.isnan(p), 0, anova.n - len(names))
        null = significance.permute(anova.explained, designs, len(names) - 1, residual)
        corrected = significance.family_wise(p, null.score, null.best)

    table = {"feature": features.columns, "n": anova.n}
    for label, name in enumerate(names):
        n, mean, variance = describe(values[labels == label])
        table |= {f"n_{name}": n, f"mean_{name}": mean, f"sd_{name}": np.sqrt(variance)}
    inside = labels == (0 if positive is None else names.index(positive))
    table |= {
        "F": f,
        "df1": df1,
        "df2": df2,
        "p": p,
        "p_corrected": corrected,
        "eta_squared": np.where(np.isnan(p), np.nan, np.minimum(explained, 1)),
        "hedges_g": hedges_g(describe(values[inside]), describe(values[~inside])),
        "auc": _area_under_curve(values, inside),
    }
    return pd.DataFrame(table)


def _area_under_curve(values: Matrix, inside: np.ndarray) -> Matrix:
    """Return the chance that a subject inside has the higher value, with ties as half."""
    # Deviations, so that the rounding error of a constant is a tie.
    ranks = pd.DataFrame(deviations(values)).mask(np.isnan(values)).rank().to_numpy()
    n, rest = np.isfinite(values[inside]).sum(axis=0), np.isfinite(values[~inside]).sum(axis=0)
    return divide(np.nansum(ranks[inside], axis=0) - n * (n + 1) / 2, n * rest)
