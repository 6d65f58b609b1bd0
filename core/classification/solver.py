"""Call any classifier plugin, batched or in scikit-learn's style, and check what it answers."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from core.classification.folds import Indices
from core.contract.binding import Bound
from core.contract.records.classifier import Classifier
from core.contract.records.measure import Matrix
from core.errors import SynchrostateError, warn


@dataclass(frozen=True)
class Solver:
    """A classifier, batched or in scikit-learn's style, behind the batched interface."""

    classifier: Bound[Classifier]
    classes: int
    seed: int

    @property
    def label(self) -> str:
        """What a sentence calls the classifier, after "a" or "the"."""
        return self.classifier.plugin.label or f"classifier {self.classifier.plugin.name}"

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
        # Copies, since the next parameters get the same arrays and a plugin may write to them.
        arrays = train.copy(), labels.copy(), test.copy(), self.classes
        if self.classifier.plugin.batched:
            answer = self.classifier(*arrays, seed=self.seed, **parameters)
        else:
            answer = score_one_by_one(self.classifier, parameters, self.seed, *arrays)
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


def score_one_by_one(
    classifier: Bound[Classifier],
    parameters: Mapping[str, Any],
    seed: int,
    train: Matrix,
    labels: Indices,
    test: Matrix,
    classes: int,
) -> list[Matrix]:
    """Fit a fresh estimator to each problem, and return its (test subject, class) scores."""
    unfitted = classifier(seed=seed, **parameters)
    if not (hasattr(unfitted, "fit") and hasattr(unfitted, "predict")):
        raise classifier.fault(
            f"built a {type(unfitted).__name__}, not an estimator with fit and predict"
        )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        try:
            unfitted = _seeded(unfitted, seed)
            scores = [
                _fit_and_score(copy.deepcopy(unfitted), x, y, held_out, classes)
                for x, y, held_out in zip(train, labels, test, strict=True)
            ]
        except (SynchrostateError, MemoryError):
            raise
        except Exception as error:
            raise classifier.fault(
                f"failed on {train.shape[1]} subjects with {train.shape[2]} features "
                f"({type(error).__name__}: {error})"
            ) from error
    for text in dict.fromkeys(str(each.message).partition("\n")[0] for each in caught):
        warn(f"{classifier} warned: {text}")
    return scores


def _seeded(estimator: Any, seed: int) -> Any:
    """Return a copy in which every `random_state` that was left open is `seed`."""
    estimator = copy.deepcopy(estimator)
    parameters = estimator.get_params() if hasattr(estimator, "get_params") else {}
    for name, value in parameters.items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            estimator.set_params(**{name: seed})
    return estimator


def _fit_and_score(estimator: Any, x: Matrix, y: Indices, test: Matrix, classes: int) -> Matrix:
    if not np.ptp(x, axis=0).any():  # nothing to learn, and many estimators would divide by 0
        return np.tile(np.bincount(y, minlength=classes) / len(y), (len(test), 1))
    estimator.fit(x, y)
    if hasattr(estimator, "decision_function"):
        decision = np.asarray(estimator.decision_function(test))
        return np.stack([-decision, decision], axis=1) if decision.ndim == 1 else decision
    if hasattr(estimator, "predict_proba"):
        return estimator.predict_proba(test)
    votes = np.asarray(estimator.predict(test))[..., None] == np.arange(classes)
    if not votes.any(axis=-1).all():
        raise ValueError("it predicted a label that it was not trained on")
    return votes
