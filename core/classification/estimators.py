"""Put a scikit-learn estimator behind the batched interface."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from core.classification.cohort import Indices
from core.contract.binding import Bound
from core.contract.records.classifier import Classifier
from core.contract.records.measure import Matrix
from core.errors import SynchrostateError, warn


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
