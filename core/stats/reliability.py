"""Split-half reliability."""

import numpy as np
import pandas as pd

from core.contract.records.measure import Matrix
from core.stats.correlations import partial_correlation, strata

POOR = 0.5


def split_half(
    first: pd.DataFrame, second: pd.DataFrame, groups: pd.Series | None = None
) -> pd.DataFrame:
    """Return each feature's reliability, from subject × feature tables of two halves.

    Group means are removed first, or a difference between groups would pass for reliability.
    """
    design = strata(first.index, groups)
    second = second.reindex(columns=first.columns)
    found = partial_correlation(design.values(first), design.values(second), design)
    low, high = found.interval
    columns = {"reliability": found.r, "reliability_low": low, "reliability_high": high}
    stepped = {name: _spearman_brown(r) for name, r in columns.items()}
    return pd.DataFrame({"feature": first.columns, "n": found.n, "r_halves": found.r, **stepped})


def _spearman_brown(r: Matrix) -> Matrix:
    """Step up to the whole recording. A negative r stays, since the formula would pass -1."""
    return np.where(r > 0, 2 * r / (1 + np.abs(r)), r)
