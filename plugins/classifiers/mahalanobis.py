"""The nearest class mean, by each class's own shrunk covariance."""

from typing import Annotated

import numpy as np
from pydantic import Field

from core import Classifier, Matrix, hookimpl

from ._batches import Labels, add_to_diagonal, one_hot


def mahalanobis(
    train: Matrix,
    labels: Labels,
    test: Matrix,
    classes: int,
    *,
    shrinkage: Annotated[float, Field(gt=0, le=1)] = 0.5,
) -> Matrix:
    """Return how much nearer each class is than the average class, in Mahalanobis distance.

    A class's covariance S becomes (1 - shrinkage) S + shrinkage v I. All classes share v: the
    pooled variance, spread over the features or the subjects, whichever are fewer.
    """
    subjects, features = train.shape[1:]
    member = one_hot(labels, classes)
    counts = member.sum(axis=1)[..., None]
    means = member.mT @ train / counts
    residuals = train - member @ means
    pooled = np.einsum("psf,psf->p", residuals, residuals) / max(subjects - classes, 1)
    target = np.maximum(pooled / min(subjects, features), 1e-12)[:, None]
    weights = (1 - shrinkage) * member.mT / np.maximum(counts - 1, 1)
    distance = np.empty((*test.shape[:2], classes))
    for label in range(classes):
        covariance = (residuals.mT * weights[:, label, None]) @ residuals
        add_to_diagonal(covariance, shrinkage * target)
        offsets = (test - means[:, label, None]).mT
        squared = np.einsum("pft,pft->pt", offsets, np.linalg.solve(covariance, offsets))
        distance[..., label] = np.sqrt(np.maximum(squared, 0))
    return distance.mean(axis=2, keepdims=True) - distance


@hookimpl
def synchrostate_classifiers() -> list[Classifier]:
    citation = (
        "Mahalanobis (1936). On the generalised distance in statistics. "
        "Proceedings of the National Institute of Sciences of India 2, 49-55."
    )
    tuned = {"shrinkage": (0.5,)}
    return [
        Classifier(
            "mahalanobis",
            mahalanobis,
            batched=True,
            rotation_invariant=True,
            tuned=tuned,
            label="Mahalanobis classifier",
            citation=citation,
        )
    ]
