import numpy as np
import pytest
from scipy.stats import f_oneway
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.preprocessing import minmax_scale
from sklearn.svm import SVC

from core.errors import Note
from tests.core.classification.helpers import cohort, run

RATES = ("accuracy", "sensitivity", "specificity")


def fisher_ratio(features, groups):
    by_group = features.groupby(groups)
    return by_group.mean().diff().iloc[1] ** 2 / by_group.var().sum()


@pytest.mark.parametrize("protocol", ["leave_one_out", "resubstitution"])
def test_the_grid_equals_scikit_learn_on_features_ranked_on_everyone(protocol):
    features, groups = cohort((7, 6), effect=0.7)
    cases = {"last": list(features.columns[-3:]), "empty": []}
    result = run(
        features, groups, "svm", options={"cases": cases}, published=protocol, sizes=[2, 4]
    )
    published = result.summary["published"]
    tried = dict.fromkeys((record["case"], record["size"]) for record in published["grid"])
    assert list(tried) == [("all", 2), ("all", 4), ("last", 2), ("last", "all")]
    for record in published["grid"]:
        table = features[cases.get(record["case"], features.columns)]
        size = 3 if record["size"] == "all" else record["size"]
        x = minmax_scale(table[fisher_ratio(table, groups).nlargest(size).index])
        model = SVC(kernel="poly", degree=record["parameters"]["degree"], gamma=1, coef0=1)
        if protocol == "resubstitution":
            right = model.fit(x, groups).predict(x) == groups
        else:
            right = cross_val_predict(model, x, groups, cv=LeaveOneOut()) == groups
        expected = right.mean(), right[groups == "a"].mean(), right[groups == "b"].mean()
        assert [record[rate] for rate in RATES] == pytest.approx(expected)
    best = max(published["grid"], key=lambda record: record["accuracy"])
    assert all(published[key] == best[key] for key in ("accuracy", "case", "size", "parameters"))


def test_the_published_protocol_can_have_its_own_cases_and_sizes():
    features, groups = cohort(features=20, effect=1)
    options = {"cases": {"most": list(features.columns[2:]), "few": list(features.columns[:2])}}
    plain = run(features, groups, options=options).summary
    with pytest.warns(Note, match="skips absent"):
        own = run(
            features,
            groups,
            options=options,
            published_cases=["most", "absent"],
            published_sizes=15,
        ).summary
    assert [(run["case"], run["size"]) for run in own["published"]["grid"]] == [("most", 15)]
    assert own["nested"] == plain["nested"]


def test_two_groups_are_ranked_by_fishers_ratio():
    features, groups = cohort((9, 5), effect=1)
    expected = fisher_ratio(features, groups).sort_values(ascending=False)
    ranking = run(features, groups).summary["ranking"]
    assert [record["feature"] for record in ranking] == list(expected.index)
    assert [record["ratio"] for record in ranking] == pytest.approx(list(expected))


def test_more_groups_are_ranked_by_the_anova_f():
    features, groups = cohort((9, 5, 4), effect=1)
    expected = f_oneway(*(own for _, own in features.groupby(groups))).statistic
    ranking = run(features, groups).summary["ranking"]
    assert [record["ratio"] for record in ranking] == pytest.approx(np.sort(expected)[::-1])


def test_a_perfect_feature_ranks_first_and_rounding_error_last():
    features, groups = cohort()
    features["perfect"] = (groups == "a").astype(float)
    features["rounding"] = np.where(groups == "a", 0.1 + 0.2, 0.3)
    ranking = run(features, groups).summary["ranking"]
    assert ranking[0]["feature"] == "perfect"
    assert ranking[-1] == {"feature": "rounding", "ratio": 0}
