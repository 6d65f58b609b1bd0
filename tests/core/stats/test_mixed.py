from itertools import product

import numpy as np
import pandas as pd
import pingouin
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from core.errors import Note, SynchrostateError
from core.stats.anova import anova_table, mixed_anova, repeated
from core.stats.samples import make_design
from core.stats.settings import StatisticsSettings
from tests.core.stats.helpers import age_and_site, noise

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore::core.errors.Note", "ignore:The inplace keyword:Warning:pingouin"
)

WELCH = StatisticsSettings(variances="welch", permutations=0)
STUDENT = StatisticsSettings(variances="equal", permutations=0)
THREE = ("neutral", "maintain", "re__appraise")


def long_form(features, groups, feature):
    wide = features.filter(regex=f"^{feature}__").dropna()
    wide.columns = wide.columns.str.removeprefix(f"{feature}__")
    wide = wide.assign(subject=wide.index, group=groups)
    data = wide.melt(["subject", "group"], var_name="condition")
    return {"data": data, "dv": "value", "subject": "subject", "within": "condition"}


@pytest.mark.parametrize(
    ("sizes", "conditions"), [((8, 8), THREE[:2]), ((10, 7), THREE), ((6, 9, 7), (*THREE, "x"))]
)
def test_effects_equal_pingouin(sizes, conditions):
    features, groups = noise(sizes, 3, conditions, missing=0.04)
    anova, _ = mixed_anova(features, groups, STUDENT, seed=0)
    assert anova["p_permutation"].isna().all()
    for feature, ours in anova.groupby("feature"):
        long = long_form(features, groups, feature)
        peer = pingouin.mixed_anova(**long, between="group", correction=True)
        peer["eps"] = peer["eps"].fillna(1)
        peer["p"] = peer.get("p_GG_corr", peer["p_unc"]).fillna(peer["p_unc"])
        np.testing.assert_allclose(
            ours[
                ["F", "df1", "df2", "epsilon", "partial_eta_squared", "p_sphericity_assumed", "p"]
            ],
            peer[["F", "DF1", "DF2", "eps", "np2", "p_unc", "p"]],
        )
    for _, rows in anova.groupby("effect"):
        np.testing.assert_allclose(rows["p_corrected"], stats.false_discovery_control(rows["p"]))


@pytest.mark.parametrize("conditions", [THREE[:2], THREE])
def test_one_group_gets_pingouins_repeated_measures(conditions):
    features, groups = noise((11,), 3, conditions, missing=0.04)
    anova, pairs = mixed_anova(features, None, StatisticsSettings(permutations=0), seed=0)
    assert (set(anova["effect"]), set(pairs["contrast"])) == ({"condition"}, {"conditions"})
    for row in anova.itertuples():
        peer = pingouin.rm_anova(**long_form(features, groups, row.feature), correction=True).iloc[
            0
        ]
        expected = peer["F"], peer["eps"], peer.get("p_GG_corr", peer["p_unc"])
        assert (row.F, row.epsilon, row.p) == pytest.approx(expected)


def test_with_two_conditions_welchs_effects_are_his_tests_of_means_and_of_changes():
    features, groups = noise((7, 12), 1, THREE[:2])
    anova, _ = mixed_anova(features, groups, WELCH, seed=0)
    p, (first, second) = anova.set_index("effect")["p"], features.to_numpy().T
    for effect, values in (("group", first + second), ("interaction", first - second)):
        assert p[effect] == pytest.approx(
            stats.ttest_ind(values[:7], values[7:], equal_var=False).pvalue
        )


def test_covariates_of_subjects_and_of_recordings_equal_statsmodels():
    features, groups = noise((9, 12), 1, THREE)
    age = age_and_site(groups)[["age"]]
    floor = noise((9, 12), 1, THREE, seed=2)[0].set_axis(THREE, axis=1) + np.arange(3)
    features += floor.to_numpy() + age.to_numpy() * np.arange(3) / 9
    data = long_form(features, groups, "f0")["data"]
    data["age"] = data["subject"].map(age["age"] - age["age"].mean())
    data["a"] = (data["group"] == "a") - (groups == "a").mean()
    data["floor"] = floor.melt()["value"]
    terms = {"": [], **{name: [] for name in ("a", "age")}}
    for n, (name, columns) in product((1, 2), terms.items()):
        contrast = (data["condition"] == THREE[n]).astype(float) - (data["condition"] == THREE[0])
        data[f"{name}_{n}"] = contrast * data.get(name, 1)
        columns.append(f"{name}_{n}")

    def peer(tested, *others):
        def fit(names):
            return smf.ols(f"value ~ subject + {' + '.join(names)}", data).fit()

        kept = [*others, *(each for name in terms if name != tested for each in terms[name])]
        return pytest.approx(fit(kept + terms[tested]).compare_f_test(fit(kept))[:2])

    design, columns = make_design(features.index, groups, age), ["F", "p_sphericity_assumed"]
    plain, adjusted = (
        anova_table(repeated(features, design), design, STUDENT, 0, changes).set_index("effect")
        for changes in (None, {"floor": floor})
    )
    assert tuple(plain.loc["condition", columns]) == peer("")
    assert tuple(plain.loc["interaction", columns]) == peer("a")
    assert tuple(adjusted.loc["condition", columns]) == peer("", "floor")


def test_few_subjects_get_the_exact_sign_flip_test_and_never_a_p_of_zero():
    features, _ = noise((6,), 1, THREE[:2])
    features["f0__neutral"] += 2
    features["k__neutral"], features["k__maintain"] = 3.0, 4.0
    anova, pairs = mixed_anova(features, None, StatisticsSettings(), seed=0)
    changes = (features["f0__neutral"] - features["f0__maintain"]).to_numpy()
    exact = stats.permutation_test([changes], np.mean, permutation_type="samples").pvalue
    assert anova["p_permutation"].tolist() == pytest.approx([exact, 2 / 64])
    assert anova["p"][1] == pairs["p"][1] == 2 / 64


def test_follow_ups_equal_pingouin():
    features, groups = noise((6, 9, 7), 1, sorted(THREE), missing=0.04)
    _, ours = mixed_anova(features, groups, WELCH, seed=0)
    options = {**long_form(features, groups, "f0"), "between": "group", "correction": True}
    first, second = (pingouin.pairwise_tests(**options, within_first=way) for way in (True, False))
    peers = {
        "groups": first[first["Contrast"] == "group"],
        "conditions": first[first["Contrast"] == "condition"],
        "groups_in_condition": first[first["Contrast"] == "condition * group"],
        "conditions_in_group": second[second["Contrast"] == "group * condition"],
    }
    assert set(ours["contrast"]) == set(peers)
    for contrast, rows in ours.sort_values(["within", "a", "b"]).groupby("contrast"):
        peer = peers[contrast]
        assert rows[["a", "b"]].to_numpy().tolist() == peer[["A", "B"]].to_numpy().tolist()
        np.testing.assert_allclose(
            rows[["t", "df", "p", "hedges_g"]], peer[["T", "dof", "p_unc", "hedges"]]
        )
        np.testing.assert_allclose(rows["p_corrected"], stats.false_discovery_control(rows["p"]))


@pytest.mark.parametrize("correction", ["fdr", "max_stat"])
def test_each_planted_effect_is_found_and_no_other(correction):
    features, groups = noise((12, 12), 3, THREE)
    side = np.where(groups == "a", 4, -4)[:, None]
    features.iloc[:, 0:3] += side
    features.iloc[:, 3:6] += np.array([4, 0, -4])
    features.iloc[:, 6:9] += side * [1, 0, -1]
    anova, _ = mixed_anova(features, groups, StatisticsSettings(correction=correction), seed=0)
    planted = [("f0", "group"), ("f1", "condition"), ("f2", "interaction")]
    for column in ("p_corrected", "p_permutation"):
        assert list(anova[anova[column] < 0.005].set_index(["feature", "effect"]).index) == planted


def test_permutation_p_follows_the_formulas_where_they_hold():
    features, groups = noise((14, 10), 60, THREE[:2], missing=0.03)
    anova, _ = mixed_anova(features, groups, StatisticsSettings(permutations=1999), seed=0)
    np.testing.assert_allclose(anova["p_permutation"], anova["p"], atol=0.06)


def test_max_stat_keeps_its_error_rate_over_features_with_different_conditions():
    alarms = []
    for seed in range(50):
        features, groups = noise(features=10, conditions=THREE, seed=seed)
        features = features.drop(columns=[f"f{number}__neutral" for number in range(5)])
        anova, _ = mixed_anova(
            features, groups, StatisticsSettings(correction="max_stat", permutations=39), seed=seed
        )
        alarms += list(anova.groupby("effect")["p_corrected"].min() <= 0.05)
    assert 0.01 < np.mean(alarms) < 0.085


def test_degenerate_features_are_blank_and_left_out_subjects_are_named():
    features, groups = noise(features=1, conditions=THREE)
    for condition in THREE:
        features[f"constant__{condition}"], features[f"absent__{condition}"] = 0.1, np.nan
        features[f"steady__{condition}"] = features["f0__neutral"]
    features["single__neutral"] = features["age"] = 1.0
    features.loc["s002", "f0__maintain"] = np.nan
    with pytest.warns(Note, match="condition: s002"):
        anova, pairs = mixed_anova(
            features, groups, StatisticsSettings(correction="max_stat"), seed=0
        )
    tested = anova.set_index(["feature", "effect"])[["F", "p", "p_permutation", "p_corrected"]]
    assert list(pd.unique(anova["feature"])) == ["f0", "constant", "absent", "steady"]
    assert list(tested.dropna(how="all").index[3:]) == [("steady", "group")]
    assert set(pairs.dropna(subset="p")["feature"]) == {"f0", "steady"}


def test_one_condition_is_refused():
    with pytest.raises(SynchrostateError, match=r"statistics\.mixed=false"):
        mixed_anova(*noise(), StatisticsSettings(), seed=0)


@pytest.mark.parametrize(("have_it", "tested"), [(3, False), (5, False), (6, True)])
def test_a_feature_that_few_subjects_have_is_not_tested(have_it, tested):
    columns = [f"{name}__{each}" for name in ("rare", "common") for each in THREE[:2]]
    features = pd.DataFrame(np.random.default_rng(0).normal(size=(14, 4)), columns=columns)
    features.iloc[have_it:, :2] = np.nan
    anova = mixed_anova(features, pd.Series(["a", "b"] * 7), StatisticsSettings(), seed=0)[0]
    rare, common = (anova[anova["feature"] == name] for name in ("rare", "common"))
    assert (rare["n"] == have_it).all()
    assert (rare["p"].notna() == tested).all()
    assert common["p"].notna().all()
