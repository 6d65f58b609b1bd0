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

from benchmarks.harness import Result, race
from core import Classifier, Matrix
from core.classification import folds
from core.classification.cohort import Indices
from core.classification.evaluate import classify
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


def _ours(values: Matrix, labels: Indices) -> Matrix:
    settings = ValidationSettings(
        permutations=PERMUTATIONS,
        sizes=[*SIZES],
        outer_folds="auto",
        inner_folds=INNER_FOLDS,
        published="leave_one_out",
        compare=[],
    )
    lda = bind(load_registry().get(Classifier, "lda"))
    result = classify(pd.DataFrame(values), pd.Series(labels), lda, settings, seed=SEED)
    nested = result.summary["nested"]
    return np.array([nested["p_value"], nested["balanced_accuracy"], *nested["null"]])


def _scikit_learn(values: Matrix, labels: Indices) -> Matrix:
    model = Pipeline([("best", SelectKBest(_fisher_ratio)), ("lda", RidgeClassifier(alpha=1e-10))])
    search = GridSearchCV(
        model, {"best__k": SIZES}, scoring=_count_hits, refit=_first_best, cv=_OurInnerFolds()
    )
    # A splitter is not told which subjects it has, so their lots ride along as a last column.
    with_lots = np.column_stack([values, folds.draw_lots(SEED, folds.INNER, SUBJECTS)])
    observed, null, p_value = permutation_test_score(
        make_pipeline(MinMaxScaler(), search),
        with_lots,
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
    return np.append(ratio, -1)  # the lots are never chosen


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
        fold = folds.deal(y, x[:, -1] / 2, INNER_FOLDS)  # scaled lots reach 1, and must not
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


BENCHMARKS = {"nested_validation": nested_validation}
