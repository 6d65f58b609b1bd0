import itertools

import numpy as np
import pandas as pd
import pingouin
import pydantic
import pytest
import statsmodels.formula.api as smf
from nilearn.mass_univariate import permuted_ols
from scipy import stats
from sklearn.metrics import roc_auc_score
from statsmodels.stats.multitest import fdrcorrection
from statsmodels.stats.oneway import anova_oneway

from core.errors import Note, SynchrostateError
from core.stats import effects, shuffles
from core.stats.anova import compare_groups
from core.stats.covariates import encode
from core.stats.settings import StatisticsSettings
from tests.core.stats.helpers import age_and_site, noise

pytestmark = pytest.mark.filterwarnings("error")

STUDENT = StatisticsSettings(variances="equal")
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
    table = compare_groups(pd.DataFrame(built, groups.index), groups, STUDENT, seed=0)
    found = table[["mean_a", "sd_a", "mean_b", "sd_b", "p"]].round(3)
    np.testing.assert_allclose(found, list(TABLE_I.values()))


@pytest.mark.parametrize("variances", ["equal", "welch"])
@pytest.mark.parametrize("sizes", [(10, 7), (6, 9, 7)])
def test_every_column_agrees_with_a_peer(sizes, variances):
    features, groups = noise(sizes, missing=0.1)
    features["tied"] = features.iloc[:, 0].round()
    features["offset"] = 1e-9 * (1e4 + features.iloc[:, 1])
    features["in_two_groups"] = features.iloc[:, 2].where(groups != "c")
    table = compare_groups(
        features, groups, StatisticsSettings(variances=variances), seed=0, positive="b"
    )
    for row in table.itertuples():
        x = features[row.feature].dropna()
        inside = groups[x.index] == "b"
        samples = [own for _, own in x.groupby(groups)]
        between = sum(len(own) * (own.mean() - x.mean()) ** 2 for own in samples)
        peer = anova_oneway(samples, use_var=variances.replace("welch", "unequal"))
        assert (row.F, row.p, row.df2) == pytest.approx((peer.statistic, peer.pvalue, peer.df[1]))
        assert (row.n, row.n_b) == (len(x), inside.sum())
        assert row.eta_squared == pytest.approx(between / (len(x) * x.var(ddof=0)))
        assert row.auc == pytest.approx(roc_auc_score(inside, x))
        g = pingouin.compute_effsize(x[inside], x[~inside], eftype="hedges")
        assert row.hedges_g == pytest.approx(g)
    np.testing.assert_allclose(table["p_corrected"], fdrcorrection(table["p"])[1])


@pytest.mark.parametrize("sizes", [(12, 9), (8, 9, 7)])
def test_ancova_equals_statsmodels(sizes):
    features, groups = noise(sizes, missing=0.08)
    people = age_and_site(groups)
    features = features.add(people["age"] / 3, axis=0)
    table = compare_groups(features, groups, STUDENT, seed=0, covariates=encode(people))
    for row in table.itertuples():
        data = people.assign(y=features[row.feature], group=groups).dropna()
        full = smf.ols("y ~ group + age + site", data).fit()
        small = smf.ols("y ~ age + site", data).fit()
        assert (row.F, row.p, row.df1) == pytest.approx(full.compare_f_test(small))
        assert row.eta_squared == pytest.approx(1 - full.ssr / small.ssr)
        assert row.adjusted_mean_b == pytest.approx(full.predict(data.assign(group="b")).mean())


def plain_welch(y, inside, covariates):
    """Least squares, with each group's own error variance, and Satterthwaite's df."""
    design = np.column_stack([inside, np.ones(len(y)), covariates])
    inverse = np.linalg.pinv(design)
    errors, freedom = y - design @ inverse @ y, 1 - np.diag(design @ inverse)
    dfs = np.array([freedom[own].sum() for own in (inside, ~inside)])
    parts = [(errors[own] ** 2).sum() * (inverse[0, own] ** 2).sum() for own in (inside, ~inside)]
    parts = parts / dfs
    t = inverse[0] @ y / np.sqrt(parts.sum())
    return 2 * stats.t.sf(abs(t), parts.sum() ** 2 / (parts**2 / dfs).sum())


def test_max_stat_with_covariates_and_missing_values_equals_a_plain_loop(monkeypatch):
    monkeypatch.setattr(effects, "BATCH_SIZE", 200)
    features, groups = noise((12, 8), missing=0.08)
    features.loc[groups == "a", "f0__rest"] += 2
    ages = age_and_site(groups)[["age"]]
    chosen = StatisticsSettings(correction="max_stat", permutations=49, variances="welch")
    table = compare_groups(features, groups, chosen, seed=3, covariates=ages)
    inside = (groups == "a").to_numpy()
    orders = shuffles.shuffle_subjects(inside.astype(int), 49, seed=3)
    p = []
    for y in features.to_numpy().T:
        known = np.isfinite(y)
        y, age = y[known], ages["age"].to_numpy()[known]
        fitted = np.polyval(np.polyfit(age, y, 1), age)
        shuffled = fitted + (y - fitted)[np.argsort(shuffles.restricted(orders, known))]
        p.append([plain_welch(each, inside[known], age) for each in shuffled])
    p = np.transpose(p)
    np.testing.assert_allclose(table["p"], p[0])
    expected = (p.min(axis=1)[:, None] <= p[0]).mean(axis=0)
    np.testing.assert_allclose(table["p_corrected"], np.maximum(expected, p[0]))


def test_permutation_p_equals_nilearns_within_sampling_error():
    features, groups = noise((14, 12), features=12)
    people = encode(age_and_site(groups))
    features += np.outer(groups == "a", np.linspace(0, 2.5, 12)) + people[["age"]].to_numpy() / 4
    chosen = STUDENT.model_copy(update={"correction": "max_stat", "permutations": 3999})
    table = compare_groups(features, groups, chosen, seed=0, covariates=people)
    tested = (groups == "a").to_numpy(float)[:, None]
    peer = permuted_ols(
        tested, features.to_numpy(), people.to_numpy(), n_perm=3999, random_state=0, verbose=0
    )
    np.testing.assert_allclose(table["F"], peer["t"][0] ** 2)
    assert table["p_corrected"].between(0.02, 0.8).sum() > 2
    np.testing.assert_allclose(table["p_corrected"], 10 ** -peer["logp_max_t"][0], atol=0.035)


def test_few_subjects_get_every_labelling_once():
    features, groups = noise((4, 3), features=1)
    features.loc[groups == "a"] += 1.5
    table = compare_groups(features, groups, StatisticsSettings(correction="max_stat"), seed=0)
    exact = stats.permutation_test(
        [own.iloc[:, 0].to_numpy() for _, own in features.groupby(groups)],
        lambda a, b: stats.ttest_ind(a, b, equal_var=False).pvalue,
        alternative="less",
    )
    assert table["p_corrected"][0] == pytest.approx(max(exact.pvalue, table["p"][0]))
    assert len(exact.null_distribution) == len(
        shuffles.shuffle_subjects(np.arange(7) // 4, 999, 0, exact=True)
    )


def test_orders_stay_uniform_when_subjects_are_missing():
    every = np.array(list(itertools.permutations(range(5))))
    kept = shuffles.restricted(every, np.array([True, False, True, True, False]))
    orders, counts = np.unique(kept, axis=0, return_counts=True)
    assert orders.tolist() == [list(order) for order in itertools.permutations(range(3))]
    assert set(counts) == {20}


@pytest.mark.parametrize("variances", ["equal", "unequal"])
@pytest.mark.parametrize(
    ("values", "chance"), [("444333", 2 / 20), ("44433", 1 / 10), ("333333444", 3 / 84)]
)
def test_a_perfect_separation_gets_its_chance_among_labellings(values, chance, variances):
    features = pd.DataFrame({"k": list(map(float, values))})
    groups = pd.Series(list("aaabbbccc"[: len(values)]))
    table = compare_groups(features, groups, StatisticsSettings(variances=variances), seed=0)
    assert (table["F"][0], table["p"][0]) == pytest.approx((np.inf, chance))


def test_a_lone_subject_and_constant_groups_borrow_the_pooled_variance():
    lone = compare_groups(*noise((9, 1)), StatisticsSettings(), seed=0)
    np.testing.assert_allclose(lone["F"], compare_groups(*noise((9, 1)), STUDENT, seed=0)["F"])
    features = pd.DataFrame({"k": [3, 3, 3, 4, 4, 4, 2, 5, 3.0]})
    table = compare_groups(features, pd.Series(list("aaabbbccc")), StatisticsSettings(), seed=0)
    assert table["p"][0] > 0.2


@pytest.mark.parametrize("correction", ["fdr", "max_stat"])
def test_corrected_tests_keep_their_error_rate(correction):
    chosen = StatisticsSettings(correction=correction, permutations=99)
    least = pd.DataFrame(
        compare_groups(*noise(features=30, missing=0.005, seed=seed), chosen, seed=seed)[
            ["p", "p_corrected"]
        ].min()
        for seed in range(150)
    )
    assert (least["p"] <= 0.05).mean() > 0.4
    assert 0.01 < (least["p_corrected"] <= 0.05).mean() < 0.08


@pytest.mark.parametrize("correction", ["fdr", "max_stat"])
def test_features_that_cannot_be_tested_are_blank_and_cost_the_others_nothing(correction):
    features, groups = noise()
    features["perfect"] = np.where(groups == "a", 0.1, 0.7)
    chosen = StatisticsSettings(correction=correction)
    alone = compare_groups(features, groups, chosen, seed=0)
    assert (alone["F"].iloc[-1], alone["p"].iloc[-1]) == pytest.approx((np.inf, 1 / 19448))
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
        compare_groups(features[:10], groups, StatisticsSettings(), seed=0)
    with pytest.raises(SynchrostateError, match=r"data\.positive=x"):
        compare_groups(features, groups, StatisticsSettings(), seed=0, positive="x")
    with pytest.raises(pydantic.ValidationError, match="permutations above 0"):
        StatisticsSettings(correction="max_stat", permutations=0)


@pytest.mark.parametrize("sizes", [(9, 9), (4, 16)])
def test_the_default_is_welchs_test_with_fewer_degrees_of_freedom_for_unequal_sizes(sizes):
    features, groups = noise(sizes, features=30)
    table = compare_groups(features, groups, StatisticsSettings(), seed=0)
    welch = stats.ttest_ind(features[groups == "a"], features[groups == "b"], equal_var=False)
    few, many = sizes
    even = (1 / few + 1 / many) ** 2 / sum(1 / (n**2 * (n - 1)) for n in sizes)
    df = few - 1 + (np.minimum(welch.df, even) - (few - 1)) * np.sqrt(few / many)
    np.testing.assert_allclose(table["p"], 2 * stats.t.sf(abs(welch.statistic), df))
    assert np.allclose(table["p"], welch.pvalue) == (few == many)


@pytest.mark.parametrize(("few", "spread"), [(2, 1), (3, 1), (5, 1), (5, 3)])
def test_a_small_group_gives_no_finding_in_noise_where_welchs_test_does(few, spread):
    groups, rng = pd.Series(["a"] * few + ["b"] * 25), np.random.default_rng(few)
    values = pd.DataFrame(rng.normal(size=(few + 25, 100 * 171))).add_prefix("f")
    values[:few] *= spread

    def false_yes(variances):
        p = compare_groups(values, groups, StatisticsSettings(variances=variances), seed=0)["p"]
        return np.mean([fdrcorrection(each)[0].any() for each in p.to_numpy().reshape(100, -1)])

    assert false_yes("unequal") <= 0.075 < 0.15 < false_yes("welch")


@pytest.mark.parametrize(("sizes", "d"), [((20, 20), 0), ((20, 20), 1.5), ((10, 30), 0.8)])
def test_the_interval_of_g_covers_the_truth(sizes, d):
    groups = pd.Series(np.repeat(["a", "b"], sizes))
    values = np.random.default_rng(0).normal(size=(sum(sizes), 4000))
    values[: sizes[0]] += d
    table = compare_groups(pd.DataFrame(values), groups, StatisticsSettings(), seed=0)
    assert 0.935 < ((table["hedges_g_low"] < d) & (d < table["hedges_g_high"])).mean() < 0.97
