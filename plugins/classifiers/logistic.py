"""Logistic regression with an L2 penalty and groups weighted equally."""

import numpy as np
from pydantic import PositiveFloat

from core import Classifier, Matrix, hookimpl, warn

from ._batches import Labels, add_to_diagonal

# Newton's method squares its error, so a last step this small leaves one near 1e-6.
TOLERANCE = 1e-3
MAX_STEPS = 100


def logistic(
    train: Matrix, labels: Labels, test: Matrix, classes: int, *, c: PositiveFloat = 1.0
) -> Matrix:
    """Return the log odds of each class against the rest. The intercept is not penalised."""
    train, test = _with_intercept(train), _with_intercept(test)
    if classes == 2:
        return test @ _fit(train, labels == 1, c) * [-1, 1]
    return test @ np.concatenate([_fit(train, labels == k, c) for k in range(classes)], axis=2)


def _with_intercept(x: Matrix) -> Matrix:
    return np.concatenate([x, np.ones((*x.shape[:2], 1))], axis=2)


def _fit(x: Matrix, inside: np.ndarray, c: float) -> Matrix:
    """Minimise c × weighted log loss + |w|² / 2 by Newton's method; -> (problem, term, 1)."""
    inside = inside[..., None]
    share = inside.mean(axis=1, keepdims=True)
    weight = c / (2 * np.where(inside, share, 1 - share))
    penalty = np.append(np.ones(x.shape[2] - 1), 0)
    coefficients = np.zeros((len(x), x.shape[2], 1))
    for _ in range(MAX_STEPS):
        probability = (1 + np.tanh(x @ coefficients / 2)) / 2
        gradient = x.mT @ (weight * (probability - inside)) + penalty[:, None] * coefficients
        hessian = x.mT @ (weight * probability * (1 - probability) * x)
        add_to_diagonal(hessian, penalty + 1e-12)
        step = np.linalg.solve(hessian, gradient)
        coefficients -= step
        if np.abs(x @ step).max() < TOLERANCE:
            return coefficients
    warn("Some logistic fits stopped before converging. Lower classifier.c.")
    return coefficients


@hookimpl
def synchrostate_classifiers() -> list[Classifier]:
    citation = (
        "Hastie, Tibshirani and Friedman (2009). The Elements of Statistical Learning, "
        "2nd edition. Springer."
    )
    return [
        Classifier(
            "logistic",
            logistic,
            batched=True,
            rotation_invariant=True,
            tuned={"c": (1.0,)},
            label="logistic regression",
            citation=citation,
        )
    ]
