"""Linear and quadratic discriminants, fitted by least squares on labels of ±1."""

import numpy as np

from core import Classifier, Matrix, hookimpl

from ._batches import Labels, add_to_diagonal, dot_products, one_hot

# Relative to the total variance: just enough to pick the smallest of equally good solutions.
RIDGE = 1e-11
CITATION = (
    "Jamal et al. (2014). Classification of autism spectrum disorder using supervised learning of "
    "brain connectivity measures extracted from synchrostates. Journal of Neural Engineering 11, "
    "046019."
)


def lda(train: Matrix, labels: Labels, test: Matrix, classes: int) -> Matrix:
    """Regress each class's ±1 labels on the features, with an intercept."""
    centre = train.mean(axis=1, keepdims=True)
    train, test = train - centre, test - centre
    targets, intercept = _centred_targets(labels, classes)
    subjects, features = train.shape[1:]
    if features < subjects:
        return intercept + test @ _solve(dot_products(train.mT, train.mT), train.mT @ targets)
    return intercept + dot_products(test, train) @ _solve(dot_products(train, train), targets)


def qda(train: Matrix, labels: Labels, test: Matrix, classes: int) -> Matrix:
    """Do as `lda`, on the features, their squares and their products."""
    subjects, features = train.shape[1:]
    if features * (features + 3) // 2 < subjects:
        return lda(_quadratic_terms(train), labels, _quadratic_terms(test), classes)
    # The terms are never built: their dot product is x·y + (x·y)².
    kernel = dot_products(np.concatenate([train, test], axis=1), train)
    kernel *= 1 + kernel
    kernel -= kernel[:, :subjects].mean(axis=1, keepdims=True)
    kernel -= kernel.mean(axis=2, keepdims=True)
    targets, intercept = _centred_targets(labels, classes)
    return intercept + kernel[:, subjects:] @ _solve(kernel[:, :subjects], targets)


def _quadratic_terms(x: Matrix) -> Matrix:
    a, b = np.triu_indices(x.shape[2])
    return np.concatenate([x, x[..., a] * x[..., b] * np.where(a == b, 1, np.sqrt(2))], axis=2)


def _centred_targets(labels: Labels, classes: int) -> tuple[Matrix, Matrix]:
    targets = 2 * one_hot(labels, classes) - 1
    mean = targets.mean(axis=1, keepdims=True)
    return targets - mean, mean


def _solve(gram: Matrix, right: Matrix) -> Matrix:
    variance = np.trace(gram, axis1=1, axis2=2)[:, None]
    add_to_diagonal(gram, np.where(variance > RIDGE, RIDGE * variance, 1))
    return np.linalg.solve(gram, right)


@hookimpl
def synchrostate_classifiers() -> list[Classifier]:
    return [
        Classifier(
            "lda",
            lda,
            batched=True,
            rotation_invariant=True,
            label="linear discriminant",
            citation=CITATION,
        ),
        Classifier(
            "qda",
            qda,
            batched=True,
            rotation_invariant=True,
            label="quadratic discriminant",
            citation=CITATION,
        ),
    ]
