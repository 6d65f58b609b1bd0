import numpy as np
import pandas as pd
import pingouin
import pytest
from scipy import stats

from core.errors import Note, SynchrostateError
from core.stats.mixed import mixed_anova
from tests.core.stats.helpers import noise, settings

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore::core.errors.Note", "ignore:The inplace keyword:Warning:pingouin"
)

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
    anova, _ = mixed_anova(features, groups, settings(permutations=0), seed=0)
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


def test_follow_ups_equal_pingouin():
    features, groups = noise((6, 9, 7), 1, sorted(THREE), missing=0.04)
    _, ours = mixed_anova(features, groups, settings(permutations=0), seed=0)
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
    anova, _ = mixed_anova(features, groups, settings(correction=correction), seed=0)
    planted = [("f0", "group"), ("f1", "condition"), ("f2", "interaction")]
    for column in ("p_corrected", "p_permutation"):
        assert list(anova[anova[column] < 0.005].set_index(["feature", "effect"]).index) == planted


def test_permutation_p_follows_the_formulas_where_they_hold():
    features, groups = noise((14, 10), 60, THREE[:2], missing=0.03)
    anova, _ = mixed_anova(features, groups, settings(permutations=1999), seed=0)
    np.testing.assert_allclose(anova["p_permutation"], anova["p"], atol=0.06)


def test_max_stat_keeps_its_error_rate_over_features_with_different_conditions():
    alarms = []
    for seed in range(100):
        features, groups = noise(features=10, conditions=THREE, seed=seed)
        features = features.drop(columns=[f"f{number}__neutral" for number in range(5)])
        anova, _ = mixed_anova(
            features, groups, settings(correction="max_stat", permutations=39), seed=seed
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
        anova, pairs = mixed_anova(features, groups, settings(correction="max_stat"), seed=0)
    tested = anova.set_index(["feature", "effect"])[["F", "p", "p_permutation", "p_corrected"]]
    assert list(pd.unique(anova["feature"])) == ["f0", "constant", "absent", "steady"]
    assert list(tested.dropna(how="all").index[3:]) == [("steady", "group")]
    assert set(pairs.dropna(subset="p")["feature"]) == {"f0", "steady"}


def test_one_condition_is_refused():
    with pytest.raises(SynchrostateError, match=r"statistics\.mixed=false"):
        mixed_anova(*noise(), settings(), seed=0)
