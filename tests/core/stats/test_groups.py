import numpy as np
import pandas as pd
import pingouin
import pydantic
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from core.errors import Note, SynchrostateError
from core.stats import significance
from core.stats.groups import compare_groups
from tests.core.stats.helpers import noise, settings

pytestmark = pytest.mark.filterwarnings("error")

# Sheikhani et al., Table I: mean and SD of 10 autistic and 7 control subjects, and p.
TABLE_I = {
    "FP1": (0.184, 0.114, 0.384, 0.121, 0.003),
    "F3": (0.185, 0.115, 0.342, 0.072, 0.006),
    "T5": (0.166, 0.086, 0.309, 0.102, 0.007),
    "F7": (0.170, 0.113, 0.371, 0.172, 0.011),
    "O1": (0.189, 0.111, 0.327, 0.132, 0.034),
}


def test_the_coherence_papers_means_give_its_p_values():
    features, groups = noise((10, 7), features=1)
    a, b = (stats.zscore(own.iloc[:, 0].to_numpy(), ddof=1) for _, own in features.groupby(groups))
    built = {
        channel: np.r_[mean_a + sd_a * a, mean_b + sd_b * b]
        for channel, (mean_a, sd_a, mean_b, sd_b, _) in TABLE_I.items()
    }
    table = compare_groups(pd.DataFrame(built, groups.index), groups, settings(), seed=0)
    found = table[["mean_a", "sd_a", "mean_b", "sd_b", "p"]].round(3)
    np.testing.assert_allclose(found, list(TABLE_I.values()))


@pytest.mark.parametrize("sizes", [(10, 7), (6, 9, 7)])
def test_every_column_agrees_with_a_peer(sizes):
    features, groups = noise(sizes, missing=0.1)
    features["tied"] = features.iloc[:, 0].round()
    features["offset"] = 1e-9 * (1e4 + features.iloc[:, 1])
    features["in_two_groups"] = features.iloc[:, 2].where(groups != "c")
    table = compare_groups(features, groups, settings(), seed=0, positive="b")
    for row in table.itertuples():
        x = features[row.feature].dropna()
        inside = groups[x.index] == "b"
        samples = [own for _, own in x.groupby(groups)]
        between = sum(len(own) * (own.mean() - x.mean()) ** 2 for own in samples)
        assert (row.F, row.p) == pytest.approx(tuple(stats.f_oneway(*samples)))
        assert (row.n, row.n_b) == (len(x), inside.sum())
        assert row.eta_squared == pytest.approx(between / (len(x) * x.var(ddof=0)))
        assert row.auc == pytest.approx(roc_auc_score(inside, x))
        g = pingouin.compute_effsize(x[inside], x[~inside], eftype="hedges")
        assert row.hedges_g == pytest.approx(g)
    np.testing.assert_allclose(table["p_corrected"], stats.false_discovery_control(table["p"]))


def test_max_stat_equals_a_plain_loop_over_shuffles(monkeypatch):
    monkeypatch.setattr(significance, "BATCH_SIZE", 30)
    features, groups = noise(missing=0.1)
    features.loc[groups == "a", "f0__rest"] += 2
    table = compare_groups(
        features, groups, settings(correction="max_stat", permutations=49), seed=3
    )
    x = features.to_numpy()
    p = np.array(
        [
            stats.f_oneway(x[labels == 0], x[labels == 1], nan_policy="omit").pvalue
            for labels in significance.shuffle_groups((groups == "b").to_numpy(int), 49, seed=3)
        ]
    )
    expected = (p.min(axis=1)[:, None] <= p[0]).mean(axis=0)
    np.testing.assert_allclose(table["p_corrected"], np.maximum(expected, p[0]))


@pytest.mark.parametrize("correction", ["fdr", "max_stat"])
def test_corrected_tests_keep_their_error_rate(correction):
    chosen = settings(correction=correction, permutations=99)
    least = pd.DataFrame(
        compare_groups(*noise(features=30, missing=0.05, seed=seed), chosen, seed=seed)[
            ["p", "p_corrected"]
        ].min()
        for seed in range(300)
    )
    assert (least["p"] <= 0.05).mean() > 0.4
    assert 0.01 < (least["p_corrected"] <= 0.05).mean() < 0.08


@pytest.mark.parametrize("correction", ["fdr", "max_stat"])
def test_features_that_cannot_be_tested_are_blank_and_cost_the_others_nothing(correction):
    features, groups = noise()
    features["perfect"] = np.where(groups == "a", 0.1, 0.7)
    chosen = settings(correction=correction)
    alone = compare_groups(features, groups, chosen, seed=0)
    assert (alone["F"].iloc[-1], alone["p"].iloc[-1]) == (np.inf, 0)
    features["constant"], features["absent"] = 0.1, np.nan
    features["rounding"] = np.where(groups == "a", 0.1 + 0.2, 0.3)
    features["one_group"] = features["f0__rest"].where(groups == "a")
    with pytest.warns(Note, match="4 of 9 features"):
        table = compare_groups(features, groups, chosen, seed=0)
    assert table[5:][["F", "p", "p_corrected", "eta_squared", "hedges_g"]].isna().all(axis=None)
    assert table["auc"][[5, 7]].tolist() == [0.5, 0.5]
    np.testing.assert_allclose(table["p_corrected"][:4], alone["p_corrected"][:4])


def test_bad_input_is_refused():
    features, groups = noise()
    with pytest.raises(SynchrostateError, match="10 subjects in: a"):
        compare_groups(features[:10], groups, settings(), seed=0)
    with pytest.raises(SynchrostateError, match=r"data\.positive=x"):
        compare_groups(features, groups, settings(), seed=0, positive="x")
    with pytest.raises(pydantic.ValidationError, match="permutations above 0"):
        settings(correction="max_stat", permutations=0)
