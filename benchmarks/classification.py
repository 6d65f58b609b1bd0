"""Nested validation with its permutation test, against scikit-learn.

Both sides get the same grid, folds and shuffles, so all 100 accuracies can be compared.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV, LeaveOneOut, permutation_test_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

from benchmarks.harness import Result, race
from core import Classifier, Matrix
from core.classification import folds
from core.classification.evaluate import plan_nested
from core.classification.folds import Indices
from core.classification.settings import ValidationSettings
from core.contract.binding import bind
from core.contract.registry import load_registry

SUBJECTS, FEATURES, PERMUTATIONS, INNER_FOLDS, SEED = 24, 36, 99, 5, 0
SIZES = [2, 3, 4, 7, FEATURES]


def nested_validation() -> Result:
    labels = np.arange(SUBJECTS) % 2
    values = np.random.default_rng(SEED).normal(size=(SUBJECTS, FEATURES))
    values[:, :3] += labels[:, None]
    return race(
        f"Nested validation of lda with {PERMUTATIONS} permutations, {SUBJECTS} × {FEATURES}",
        "scikit-learn",
        lambda: _ours(values, labels),
        lambda: _scikit_learn(values, labels),
        _agree,
        repeats=1,
    )


def nested_svm(subjects: int = 240, permutations: int = 4) -> Result:
    """Swap only the solver: the folds, the scaling and the ranking are ours on both sides."""
    labels = np.arange(subjects) % 2
    values = np.random.default_rng(SEED).normal(size=(subjects, FEATURES))
    values[:, :3] += labels[:, None]
    svm = load_registry().get(Classifier, "svm")
    peer = Classifier("svc", _svc, tuned={"degree": svm.tuned["degree"]})
    settings = ValidationSettings(permutations=permutations)

    def validate(classifier: Classifier) -> Matrix:
        data = pd.DataFrame(values), pd.Series(labels)
        found = plan_nested(*data, bind(classifier), settings, seed=SEED).run()[1]
        return np.array([found["balanced_accuracy"], *found["null"]])

    return race(
        f"Nested validation of svm with {permutations} permutations, {subjects} × {FEATURES}",
        "scikit-learn's SVC",
        lambda: validate(svm),
        lambda: validate(peer),
        _agree_closely,
        repeats=1,
    )


def _svc(*, degree: int = 1) -> SVC:
    return SVC(kernel="poly", degree=degree, gamma=1, coef0=1)


def _agree_closely(ours: Matrix, theirs: Matrix) -> str:
    """Both solvers stop at a tolerance, which can turn a near tie between two models."""
    np.testing.assert_allclose(ours, theirs, atol=0.03)
    return f"all {len(ours)} accuracies within {np.abs(ours - theirs).max():.3f}"


def _ours(values: Matrix, labels: Indices) -> Matrix:
    settings = ValidationSettings(
        permutations=PERMUTATIONS, sizes=[*SIZES], inner_folds=INNER_FOLDS
    )
    lda = bind(load_registry().get(Classifier, "lda"))
    nested = plan_nested(pd.DataFrame(values), pd.Series(labels), lda, settings, seed=SEED).run()[1]
    return np.array([nested["p_value"], nested["balanced_accuracy"], *nested["null"]])


def _scikit_learn(values: Matrix, labels: Indices) -> Matrix:
    model = Pipeline([("best", SelectKBest(_fisher_ratio)), ("lda", RidgeClassifier(alpha=1e-10))])
    search = GridSearchCV(
        model, {"best__k": SIZES}, scoring=_count_hits, refit=_first_best, cv=_OurInnerFolds()
    )
    # A splitter is not told which subjects it has, so their keys ride along as a last column.
    with_keys = np.column_stack([values, folds.random_keys(SEED, folds.INNER, SUBJECTS)])
    observed, null, p_value = permutation_test_score(
        make_pipeline(MinMaxScaler(), search),
        with_keys,
        labels,
        cv=LeaveOneOut(),
        scoring="accuracy",  # the groups are equal, so this is the balanced accuracy too
        n_permutations=PERMUTATIONS,
        random_state=_OurShuffles(),
    )
    return np.array([p_value, observed, *null])


def _fisher_ratio(x: Matrix, y: Indices) -> Matrix:
    a, b = x[y == 0, :-1], x[y == 1, :-1]
    ratio = (a.mean(axis=0) - b.mean(axis=0)) ** 2 / (a.var(axis=0, ddof=1) + b.var(axis=0, ddof=1))
    return np.append(ratio, -1)  # the keys are never chosen


def _count_hits(model: Pipeline, x: Matrix, y: Indices) -> dict[str, float]:
    right = model.predict(x) == y
    hits = {f"hits{label}": right[y == label].sum() for label in (0, 1)}
    return hits | {f"size{label}": (y == label).sum() for label in (0, 1)}


def _first_best(results: dict[str, Any]) -> int:
    """Choose by balanced accuracy pooled over the inner folds."""
    recalls = [results[f"mean_test_hits{k}"] / results[f"mean_test_size{k}"] for k in (0, 1)]
    return int(np.sum(recalls, axis=0).round(9).argmax())


class _OurInnerFolds:
    def get_n_splits(self, *_: Any, **__: Any) -> int:
        return INNER_FOLDS

    def split(self, x: Matrix, y: Indices, groups: None = None) -> Iterator[tuple[Indices, ...]]:
        fold = folds.deal(y, x[:, -1] / 2, INNER_FOLDS)  # scaled keys reach 1, and must not
        for number in range(INNER_FOLDS):
            yield np.flatnonzero(fold != number), np.flatnonzero(fold == number)


class _OurShuffles(np.random.RandomState):
    def __init__(self) -> None:
        super().__init__(SEED)
        everyone = np.arange(SUBJECTS)
        self._orders = iter(folds.shuffle_labels(everyone, 0 * everyone, PERMUTATIONS, SEED))

    def permutation(self, x: Any) -> Any:
        return next(self._orders)


def _agree(ours: Matrix, theirs: Matrix) -> str:
    np.testing.assert_allclose(ours, theirs, atol=1e-9)
    return f"p and all {len(ours) - 1} accuracies equal"


BENCHMARKS = {"nested_validation": nested_validation, "nested_svm": nested_svm}
