import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.preprocessing import StandardScaler

from core.classification import folds
from core.classification.regression import PENALTIES, plan_regression
from core.errors import SynchrostateError, SynchrostateWarning
from tests.core.classification.helpers import cohort, settings

QUICK = {"permutations": 19, "outer_folds": 4, "inner_folds": 3, "sizes": [2, "all"]}


def predict(features, score, groups, covariates=None, seed=0, **changes):
    chosen = settings(**QUICK | changes)
    score = pd.Series(score, features.index, name="iq")
    return plan_regression(features, score, groups, chosen, seed=seed, covariates=covariates).run()


def fit_plainly(x, y, test, size, penalty):
    best = np.argsort([-abs(np.corrcoef(column, y)[0, 1]) for column in x.T])[:size]
    return Ridge(penalty * size).fit(x[:, best], y).predict(test[:, best])


def nest_plainly(values, score, design, fold):
    keys, predicted = folds.random_keys(0, folds.INNER, len(score)), np.empty(len(score))
    candidates = [(size, penalty) for size in (2, values.shape[1]) for penalty in PENALTIES]
    for test in fold == np.unique(fold)[:, None]:
        baseline, fitted = (
            LinearRegression().fit(design[~test], each[~test]).predict(design)
            for each in (score, values)
        )
        x = StandardScaler().fit((values - fitted)[~test]).transform(values - fitted)
        known, y = x[~test], (score - baseline)[~test]
        inner = keys[~test].argsort().argsort() % 3 == np.arange(3)[:, None]
        errors = [
            sum(((fit_plainly(known[~o], y[~o], known[o], *each) - y[o]) ** 2).sum() for o in inner)
            for each in candidates
        ]
        best = candidates[np.argmin(errors)]
        predicted[test] = baseline[test] + fit_plainly(known, y, x[test], *best)
    return predicted


@pytest.mark.parametrize("driving", [1, 8])
def test_predictions_equal_a_plain_nested_loop_of_scikit_learn(driving):
    features, groups = cohort((13, 11), features=8, effect=1)
    age, noise = np.random.default_rng(1).normal(size=(2, 24))
    score = features.iloc[:, :driving].sum(axis=1).to_numpy() + age + 0.3 * noise
    table, found = predict(features, score, groups, pd.DataFrame({"age": age}, features.index))
    design = np.column_stack([groups == "b", age])
    expected = nest_plainly(features.to_numpy(), score, design, table["fold"].to_numpy())
    np.testing.assert_allclose(table["predicted"], expected, atol=1e-8)
    assert found["p_value"] == 0.05
    assert found["r_squared"] > 0.4
    assert next(iter(found["chosen"]["size"])) == ("all" if driving == 8 else "2")


def test_a_score_that_is_related_only_through_the_group_is_not_predicted():
    within, pooled = [], []
    for seed in range(40):
        features, groups = cohort((12, 12), effect=3, seed=seed)
        # The patients' scores are higher, and vary more.
        score = np.where(groups == "b", 3, 1) * (
            np.random.default_rng([seed, 1]).normal(size=24) + 3
        )
        within.append(predict(features, score, groups, seed=seed)[1]["p_value"])
        pooled.append(predict(features, score, groups[:0], seed=seed)[1]["p_value"])
    assert np.mean(np.array(pooled) <= 0.05) > 0.8
    assert np.mean(np.array(within) <= 0.05) <= 0.1
    assert np.mean(within) > 0.42


def test_nothing_of_a_held_out_subject_reaches_the_others_in_its_fold():
    features, groups = cohort((12, 12))
    age = pd.DataFrame({"age": np.arange(24.0) % 5}, features.index)
    score = features.iloc[:, 0] + age["age"]
    before = predict(features, score, groups, age)[0]
    features.iloc[0], score.iloc[0], age.iloc[0] = 1e3, -1e3, 1e3
    after = predict(features, score, groups, age)[0]
    same = np.isclose(before["predicted"], after["predicted"], rtol=1e-9)
    np.testing.assert_equal(same[1:], (before["fold"] == before["fold"][0]).to_numpy()[1:])


def test_subjects_without_the_score_are_named_and_hopeless_scores_are_refused():
    features, groups = cohort((6, 6))
    score = np.r_[np.nan, np.arange(11.0)]
    with pytest.warns(SynchrostateWarning, match="no score.*: s000"):
        assert len(predict(features, score, groups)[0]) == 11
    with pytest.raises(SynchrostateError, match="at least 9 subjects who have it, and there are 8"):
        predict(features[2:10], score[2:10], groups)
    with pytest.raises(SynchrostateError, match="does not vary once the group"):
        predict(features, 0.1 * (groups == "a"), groups)
