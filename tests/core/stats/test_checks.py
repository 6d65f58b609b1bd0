import numpy as np
import pandas as pd
import pytest
from scipy import stats

from core.stats import balance
from core.stats.correlations import split_half
from tests.core.stats.helpers import age_and_site, noise


def test_balance_equals_scipy_for_numbers_and_for_categories():
    groups = noise((30, 24))[1]
    people = age_and_site(groups)
    a, b = (own for _, own in people["age"].groupby(groups))
    welch = stats.ttest_ind(a, b, equal_var=False).pvalue
    assert balance.between_groups(people["age"], groups) == pytest.approx(welch)
    older = (people["age"] > 33).map({True: "old", False: "young"})
    fisher = stats.fisher_exact(pd.crosstab(older, groups)).pvalue
    assert balance.between_groups(older, groups) == pytest.approx(fisher)
    site = people["site"].mask(np.arange(54) < 9, "x")
    formula = stats.chi2_contingency(pd.crosstab(site, groups)).pvalue
    assert balance.between_groups(site, groups) == pytest.approx(formula, abs=0.04)


def test_reliability_recovers_the_share_of_true_variance_and_ignores_the_groups():
    rng = np.random.default_rng(0)
    groups = pd.Series(np.repeat(["a", "b"], 1000))
    true = rng.normal(size=(2000, 3)) * [0, 1, 2] + 10 * (groups == "a").to_numpy()[:, None]
    # Half of a recording has twice the error variance of the whole.
    halves = [pd.DataFrame(true + np.sqrt(2) * rng.normal(size=true.shape)) for _ in range(2)]
    table = split_half(*halves, groups)
    np.testing.assert_allclose(table["reliability"], [0, 0.5, 0.8], atol=0.06)
    assert (table["reliability_low"] < table["reliability"]).all()
    assert (table["reliability"] < table["reliability_high"]).all()
    assert split_half(*halves)["reliability"].min() > 0.9
