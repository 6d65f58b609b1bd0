"""Test whether groups, conditions or a score go together with something that they should not."""

import numpy as np
import pandas as pd

from core.stats.correlations import correlation_p, partial_correlation, strata
from core.stats.covariates import encode, is_number
from core.stats.effects import ConditionEffect, GroupEffect, interaction_effect
from core.stats.samples import make_design
from core.stats.shuffles import shuffle_subjects
from core.stats.significance import SLACK

SHUFFLES = 9999


def between_groups(values: pd.Series, groups: pd.Series) -> float:
    """Return the p of Welch's test for a number, or of an exact test for a category."""
    design = make_design(values.dropna().index, groups)
    if len(design.groups) < 2:
        return np.nan
    if is_number(values):
        return float(GroupEffect(design.values(values.to_frame()), design, "welch").p()[0])
    levels = pd.get_dummies(values[design.subjects].astype(str), dtype=float).to_numpy()
    counts = design.members.T @ levels
    if counts.shape[1] < 2:
        return np.nan
    if counts.shape == (2, 2):
        from scipy.stats import fisher_exact

        return float(fisher_exact(counts).pvalue)
    # The chi-squared formula fails with the few subjects that a cell has here.
    orders = shuffle_subjects(design.labels, SHUFFLES, seed=0, exact=True)
    shuffled = design.members.T[:, orders] @ levels
    margins = np.outer(counts.sum(axis=1), counts.sum(axis=0))[:, None]
    departure = (shuffled**2 / margins).sum(axis=(0, 2))
    return float((departure >= departure[0] - SLACK).mean())


def between_conditions(values: pd.DataFrame, groups: pd.Series | None) -> tuple[float, float]:
    """Return the p of the condition, and of its interaction with the group.

    `values` are subject × condition.
    """
    design = strata(values.index, groups)
    cube = design.values(values.dropna(axis=1, how="all"))[..., None]
    if cube.shape[1] < 2:
        return np.nan, np.nan
    crossed = interaction_effect(cube[design.grouped], design.among(design.grouped), "welch")
    return float(ConditionEffect(cube, design).p()[0]), float(crossed.p()[0])


def with_score(values: pd.Series, score: pd.Series, groups: pd.Series | None) -> float:
    """Return the p of a number's or a category's relation to a score, within groups."""
    design = strata(score.index, groups)
    columns, own = design.values(encode(values.to_frame())), design.values(score.to_frame())
    p = correlation_p(partial_correlation(columns, own, design), own[:, 0])
    # Bonferroni's correction, over the levels of a category.
    return min(float(np.nanmin(p)) * len(p), 1.0) if np.isfinite(p).any() else np.nan
