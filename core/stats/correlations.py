"""Correlate features with the participants' scores."""

import numpy as np
import pandas as pd
from scipy import special

from core.contract.records import Matrix
from core.errors import SynchrostateError, note
from core.stats.samples import Labels, as_values, deviations, divide
from core.stats.settings import StatisticsSettings
from core.stats.significance import false_discovery_rate, t_test


def correlate_scores(
    features: pd.DataFrame, scores: pd.DataFrame, settings: StatisticsSettings
) -> pd.DataFrame:
    """Return Pearson's r of each feature with each numeric score, over subjects who have both.

    Both tables are indexed by subject. The correction is over the features of one score.
    """
    scores = scores.select_dtypes("number").reindex(features.index)
    if scores.columns.empty:
        raise SynchrostateError(
            "The participants table has no numeric column to correlate with. "
            "Add one (data.participants), or set statistics.correlations=false."
        )
    if settings.correction != "fdr":
        note("Correlations are corrected by false discovery rate; max_stat applies to the ANOVAs.")
    values = as_values(features)
    tables = [
        pd.DataFrame({"feature": features.columns, "score": name, **_pearson(values, score)})
        for name, score in zip(scores.columns, as_values(scores).T, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


def _pearson(values: Matrix, score: Matrix) -> dict[str, Matrix | Labels]:
    both = np.isfinite(values) & np.isfinite(score)[:, None]
    x, y = (deviations(np.where(both, side, np.nan)) for side in (values, score[:, None]))
    n = both.sum(axis=0)
    r = divide((x * y).sum(axis=0), np.linalg.norm(x, axis=0) * np.linalg.norm(y, axis=0))
    r = np.where(n > 2, np.clip(r, -1, 1), np.nan)
    p = t_test(r * np.sqrt(divide(n - 2, 1 - r**2)), n - 2)
    # Fisher's interval, tanh(atanh(r) ± margin), written so that r = ±1 stays finite.
    reach = np.tanh(divide(special.ndtri(0.975), np.sqrt(np.maximum(n - 3, 0))))
    return {
        "n": n,
        "r": r,
        "r_low": divide(r - reach, 1 - r * reach),
        "r_high": divide(r + reach, 1 + r * reach),
        "p": p,
        "p_corrected": false_discovery_rate(p),
    }
