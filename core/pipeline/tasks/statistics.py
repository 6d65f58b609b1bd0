"""Test the features: between groups, by group and condition, and against scores."""

from pathlib import Path
from typing import Any

import pandas as pd

from core.stats.settings import StatisticsSettings
from core.storage.tables import write_table

SIGNIFICANT = 0.05


def group_tests(
    folder: Path,
    features: pd.DataFrame,
    groups: dict[str, str],
    statistics: StatisticsSettings,
    **options: Any,
) -> dict[str, Any]:
    from core.stats.groups import compare_groups

    table = compare_groups(features, pd.Series(groups), statistics, **options)
    return _counted(table, folder / "statistics.csv", statistics)


def mixed_tests(
    folder: Path,
    features: pd.DataFrame,
    groups: dict[str, str],
    statistics: StatisticsSettings,
    seed: int,
) -> dict[str, Any]:
    from core.stats.mixed import mixed_anova

    anova, follow_ups = mixed_anova(features, pd.Series(groups), statistics, seed=seed)
    write_table(follow_ups, folder / "follow_ups.csv")
    return _counted(anova, folder / "mixed_anova.csv", statistics)


def correlations(
    folder: Path,
    features: pd.DataFrame,
    scores: dict[str, dict[str, float]],
    statistics: StatisticsSettings,
) -> dict[str, Any]:
    from core.stats.correlations import correlate_scores

    table = correlate_scores(features, pd.DataFrame(scores), statistics)
    return _counted(table, folder / "correlations.csv", statistics) | {"correction": "fdr"}


def _counted(table: pd.DataFrame, path: Path, statistics: StatisticsSettings) -> dict[str, Any]:
    write_table(table, path)
    return {
        "tests": table["p"].notna().sum(),
        "significant_raw": (table["p"] <= SIGNIFICANT).sum(),
        "significant_corrected": (table["p_corrected"] <= SIGNIFICANT).sum(),
        "correction": statistics.correction,
    }
