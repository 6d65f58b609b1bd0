"""The short formulas that spare a worker the import of scipy.stats, against their peers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from core.classification.nested import wilson_interval
from core.stats.anova import compare_groups
from core.stats.settings import StatisticsSettings
from core.stats.significance import false_discovery_rate


@pytest.mark.parametrize("count", [0, 1, 2, 40])
def test_false_discovery_rate_with_ties_and_gaps(count):
    rng = np.random.default_rng(count)
    p = rng.permutation(np.r_[(rng.random(count) ** 3).round(2), np.nan, np.nan])
    adjusted, tested = false_discovery_rate(p), ~np.isnan(p)
    np.testing.assert_allclose(adjusted[tested], stats.false_discovery_control(p[tested]))
    assert np.isnan(adjusted[~tested]).all()


@pytest.mark.filterwarnings("ignore:1 of 6 features")
def test_the_area_counts_ties_as_half_and_leaves_out_missing_subjects():
    rng, inside = np.random.default_rng(0), np.arange(20) < 8
    values = rng.integers(0, 4, (20, 6)) + inside[:, None] * 1.0
    values[rng.random(values.shape) < 0.2] = np.nan
    values[inside, -1] = np.nan
    groups = pd.Series(np.where(inside, "a", "b"))
    areas = compare_groups(pd.DataFrame(values), groups, StatisticsSettings(), seed=0)["auc"]
    expected = [roc_auc_score(inside[x == x], x[x == x]) for x in values.T[:-1]]
    np.testing.assert_allclose(areas, [*expected, np.nan])


@pytest.mark.parametrize(
    ("hits", "count"), [(0, 1), (0, 12), (1, 12), (7, 12), (12, 12), (190, 240)]
)
def test_wilsons_interval(hits, count):
    expected = stats.binomtest(hits, count).proportion_ci(method="wilson")
    np.testing.assert_allclose(wilson_interval(np.arange(count) < hits), expected)
