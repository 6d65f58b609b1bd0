"""Call any classifier plugin on a batch of problems, and check what it answers."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from core.classification.cohort import Indices
from core.contract.binding import Bound
from core.contract.records import Classifier, Matrix
from core.errors import SynchrostateError, warn


@dataclass(frozen=True)
class Solver:
    """A classifier, batched or in scikit-learn's style, behind the batched interface."""

    classifier: Bound[Classifier]
    classes: int
    seed: int

    @property
    def rotation_invariant(self) -> bool:
        return getattr(self.classifier.plugin.build, "rotation_invariant", False)

    @property
    def grid(self) -> list[dict[str, Any]]:
        """Every combination of the tuned parameters' values."""
        names = list(self.classifier.plugin.tuned)
        combinations = product(*(self.classifier.parameters[name] for name in names))
        return [dict(zip(names, values, strict=True)) for values in combinations]

    def score(
        self, train: Matrix, labels: Indices, test: Matrix, parameters: Mapping[str, Any]
    ) -> Matrix:
        """Return (problem, test subject, class) scores, of which the highest wins."""
        if self.classifier.plugin.batched:
            # Copies, since the next parameters get the same arrays and a plugin may write to them.
            arrays = train.copy(), labels.copy(), test.copy()
            answer = self.classifier(*arrays, self.classes, seed=self.seed, **parameters)
        else:
            answer = self._score_one_by_one(train, labels, test, parameters)
        try:
            scores = np.asarray(answer, dtype=float)
        except (TypeError, ValueError):
            raise self.classifier.fault("returned scores that are no array of numbers") from None
        if scores.shape != (expected := (*test.shape[:2], self.classes)):
            raise self.classifier.fault(
                f"returned scores of shape {scores.shape}, "
                f"where (problem, subject, class) is {expected}"
            )
        if not np.isfinite(scores).all():
            raise self.classifier.fault("returned scores that are NaN or infinite")
        return scores

    def _score_one_by_one(
        self, train: Matrix, labels: Indices, test: Matrix, parameters: Mapping[str, Any]
    ) -> list[Matrix]:
        scores = []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for problem in zip(train.copy(), labels.copy(), test.copy(), strict=True):
                estimator = self.classifier(seed=self.seed, **parameters)
                scores.append(self._fit_and_score(estimator, *problem))
        for text in dict.fromkeys(str(each.message).partition("\n")[0] for each in caught):
            warn(f"{self.classifier} warned: {text}")
        return scores

    def _fit_and_score(self, estimator: Any, x: Matrix, y: Indices, test: Matrix) -> Matrix:
        if not (hasattr(estimator, "fit") and hasattr(estimator, "predict")):
            raise self.classifier.fault(
                f"built a {type(estimator).__name__}, not an estimator with fit and predict"
            )
        try:
            _seed_unseeded(estimator, self.seed)
            estimator.fit(x, y)
            if hasattr(estimator, "decision_function"):
                decision = np.asarray(estimator.decision_function(test))
                return np.stack([-decision, decision], axis=1) if decision.ndim == 1 else decision
            if hasattr(estimator, "predict_proba"):
                return estimator.predict_proba(test)
            votes = np.asarray(estimator.predict(test))[..., None] == np.arange(self.classes)
        except (SynchrostateError, MemoryError):
            raise
        except Exception as error:
            raise self.classifier.fault(
                f"failed on {len(x)} subjects with {x.shape[1]} features "
                f"({type(error).__name__}: {error})"
            ) from error
        if not votes.any(axis=-1).all():
            raise self.classifier.fault("predicted a label that it was not trained on")
        return votes


def _seed_unseeded(estimator: Any, seed: int) -> None:
    parameters = estimator.get_params() if hasattr(estimator, "get_params") else {}
    for name, value in parameters.items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            estimator.set_params(**{name: seed})
