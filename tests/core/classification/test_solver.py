import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from core import Classifier
from core.errors import PluginError, SynchrostateWarning
from tests.core.classification.helpers import bound, cohort, run, scores_of

QUICK = {"sizes": [2, "all"], "outer_folds": 3, "inner_folds": 2, "published": "resubstitution"}


class Answering:
    """The least that an estimator can be."""

    def __init__(self, answer):
        self.answer = answer

    def fit(self, x, y):
        assert not hasattr(self, "fitted")
        self.fitted = True

    def predict(self, x):
        return self.answer(x)


@pytest.mark.parametrize("sizes", [(9, 8), (6, 7, 6)])
@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("lda", Classifier("ridge", lambda: RidgeClassifier(alpha=1e-10, solver="svd"))),
        ("knn", Classifier("near", lambda *, k=1: KNeighborsClassifier(k), tuned={"k": (1,)})),
    ],
)
def test_an_estimator_scores_as_its_batched_twin(name, twin, sizes):
    data = cohort(sizes, effect=1)
    ours = Classifier(name, bound(name).plugin.build, batched=True)
    results = [run(*data, each, permutations=3, **QUICK) for each in (ours, twin)]
    pd.testing.assert_frame_equal(*map(scores_of, results), atol=1e-5)
    assert results[0].summary["nested"]["null"] == results[1].summary["nested"]["null"]


def test_an_estimator_needs_only_predict_and_is_never_fitted_twice():
    shared = Answering(lambda x: np.ones(len(x), dtype=int))
    result = run(*cohort(), Classifier("always_b", lambda: shared), **QUICK)
    assert set(result.predictions["predicted"]) == {"b"}


def test_an_estimator_is_not_asked_to_learn_from_constants_alone():
    features, groups = cohort(sizes=(6, 9))
    features["flat"], bayes = 1.0, Classifier("bayes", lambda: GaussianNB())
    result = run(features, groups, bayes, options={"cases": {"flat": ["flat"]}}, **QUICK)
    grid = pd.DataFrame(result.summary["published"]["grid"])
    assert grid.query("case == 'flat'")["accuracy"].tolist() == [9 / 15]


def test_an_unseeded_estimator_is_given_the_seed():
    guess = Classifier("guess", lambda: make_pipeline(DummyClassifier(strategy="stratified")))
    pd.testing.assert_frame_equal(*(run(*cohort(), guess, **QUICK).predictions for _ in range(2)))


def test_an_estimators_warnings_are_passed_on():
    def grumble(x):
        warnings.warn("not converged", RuntimeWarning, stacklevel=1)
        return np.zeros(len(x))

    with pytest.warns(SynchrostateWarning) as caught:
        run(*cohort(), Classifier("grumpy", lambda: Answering(grumble)), **QUICK)
    assert {(each.category, str(each.message).split(",")[0]) for each in caught} == {
        (SynchrostateWarning, "The classifier grumpy warned: not converged"),
    }


@pytest.mark.parametrize(
    ("build", "batched", "message"),
    [
        (lambda: 3, False, "not an estimator"),
        (lambda: KNeighborsClassifier(99), False, "failed on 5 subjects with 2 features"),
        (lambda: Answering(lambda x: np.full(len(x), 7)), False, "label that it was not trained"),
        (lambda: Answering(lambda x: [0]), False, "shape"),
        (lambda train, labels, test, classes: test[..., 0], True, "shape"),
        (lambda train, labels, test, classes: test[..., :2] * np.nan, True, "NaN"),
        (lambda train, labels, test, classes: "a", True, "no array of numbers"),
        (lambda train, labels, test, classes: 1 / 0, True, "ZeroDivisionError"),
    ],
)
def test_a_fault_names_the_plugin(build, batched, message):
    with pytest.raises(PluginError, match=f"The classifier odd .*{message}"):
        run(*cohort(), Classifier("odd", build, batched=batched), **QUICK)
