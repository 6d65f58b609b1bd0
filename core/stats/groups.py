"""Test each feature for a difference between the groups."""

import numpy as np
import pandas as pd

from core.contract.records.measure import Matrix
from core.errors import SynchrostateError, note, suggest
from core.stats import significance
from core.stats.design import Design, make_design
from core.stats.effects import GroupEffect
from core.stats.samples import by_pattern, chance_higher, describe, deviations, hedges_g
from core.stats.settings import StatisticsSettings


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
    if settings.correction == "fdr":
        corrected = significance.false_discovery_rate(p)
    else:
        null = significance.permute(test, effect.shuffled(settings.permutations, seed))
        corrected = significance.family_wise(p, null.score, null.best)

    adjusted = without_covariates(values, design)
    table = {"feature": features.columns, "n": effect.n}
    for label, name in enumerate(names):
        n, mean, variance = describe(values[design.labels == label])
        table |= {f"n_{name}": n, f"mean_{name}": mean, f"sd_{name}": np.sqrt(variance)}
        if design.covariates.size:
            table[f"adjusted_mean_{name}"] = describe(adjusted[design.labels == label]).mean
    inside = design.labels == (0 if positive is None else names.index(positive))
    difference = describe(adjusted[inside]).mean - describe(adjusted[~inside]).mean
    # Deviations, so that the rounding error of a constant is a tie.
    centred = np.where(np.isfinite(values), deviations(values), np.nan)
    table |= {
        "F": test.f,
        "df1": np.nan_to_num(test.df1).astype(int),
        "df2": test.df2,
        "p": p,
        "p_corrected": corrected,
        "eta_squared": test.explained,
        "hedges_g": hedges_g(describe(values[inside]), describe(values[~inside]), difference),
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
