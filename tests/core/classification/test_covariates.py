import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from core import evaluate_classifier
from core.classification.search import regress_out
from core.errors import SynchrostateError, SynchrostateWarning
from tests.core.classification.helpers import cohort

QUICK = {"permutations": 19, "outer_folds": 4, "sizes": [3], "published": "resubstitution"}


def aged(seed, effect=0.0):
    """One group is older, and age drives every feature."""
    features, groups = cohort((12, 12), effect=effect, seed=seed)
    rng = np.random.default_rng([seed, 1])
    age = rng.normal(size=24) + 2 * (groups == "b").to_numpy()
    return features + 2 * np.outer(age, rng.normal(size=10)), groups, age


def test_each_feature_is_regressed_on_the_training_subjects_who_have_it():
    rng = np.random.default_rng(0)
    covariates, values = rng.normal(size=(20, 2)) * [1, 1e6], rng.normal(size=(20, 4))
    values[[1, 2, 17], [0, 1, 1]], values[:, 3] = np.nan, np.nan
    adjusted = regress_out(values, covariates, 15)
    for own, result in zip(values.T[:3], adjusted.T, strict=False):
        rows = np.flatnonzero(np.isfinite(own[:15]))
        model = LinearRegression().fit(covariates[rows], own[rows])
        np.testing.assert_allclose(result, own - model.predict(covariates) + own[rows].mean())
    assert np.isnan(adjusted[:, 3]).all()


def test_a_feature_that_is_a_covariate_leaves_no_rounding_error_to_learn_from():
    age = np.random.default_rng(0).normal(size=(12, 1))
    assert np.ptp(regress_out(0.3 * age, age, 10)) == 0


@pytest.mark.parametrize("name", ["lda", "knn"])
def test_age_is_not_taken_for_the_group_but_a_real_effect_is(name):
    def found(seed, effect, adjusted):
        features, groups, age = aged(seed, effect)
        covariates = age if adjusted else None
        summary = evaluate_classifier(features, groups, name, covariates=covariates, **QUICK)
        return summary["nested"]["p_value"] <= 0.05

    assert sum(found(seed, 0, adjusted=False) for seed in range(10)) >= 6
    assert sum(found(seed, 0, adjusted=True) for seed in range(20)) <= 2
    assert sum(found(seed, 8, adjusted=True) for seed in range(10)) >= 6


def test_the_covariates_are_scored_by_themselves_in_the_same_folds():
    features, groups, age = aged(0)
    alone = evaluate_classifier(features, groups, covariates=age, **QUICK)["without_features"]
    plain = evaluate_classifier(age[:, None], groups, **QUICK)["nested"]
    assert alone["balanced_accuracy"] == plain["balanced_accuracy"] > 0.7


def test_categories_and_gaps_are_handled_and_the_group_itself_is_refused():
    features, groups, age = aged(0)
    table = pd.DataFrame({"age": age, "site": ["x", "y", "z"] * 8})
    table.loc[3, "age"] = np.nan
    with pytest.warns(SynchrostateWarning, match="age is missing for 3"):
        summary = evaluate_classifier(features, groups, covariates=table, **QUICK)
    assert summary["n_subjects"] == 23
    assert summary["without_features"]["measures"] == ["age", "site=y", "site=z"]
    with pytest.raises(SynchrostateError, match="The group can be told from"):
        evaluate_classifier(features, groups, covariates=groups, **QUICK)
    with pytest.raises(SynchrostateError, match="covariates has 5 rows"):
        evaluate_classifier(features, groups, covariates=age[:5], **QUICK)
