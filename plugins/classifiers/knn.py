"""k nearest neighbours."""

import numpy as np
from pydantic import PositiveInt

from core import Classifier, Matrix, hookimpl

from ._batches import Labels, dot_products, one_hot


def knn(train: Matrix, labels: Labels, test: Matrix, classes: int, *, k: PositiveInt = 1) -> Matrix:
    """Return each class's share of the k nearest subjects. A tie goes to the nearer class."""
    # The test subject's own length is the same for every neighbour, so it is left out.
    distance = np.einsum("psf,psf->ps", train, train)[:, None] - 2 * dot_products(test, train)
    problem, subject = np.arange(len(test))[:, None], np.arange(test.shape[1])
    k = min(k, train.shape[1])
    votes = np.zeros((*test.shape[:2], classes))
    for rank in range(k):
        nearest = distance.argmin(axis=2)
        distance[problem, subject, nearest] = np.inf
        votes += one_hot(labels[problem, nearest], classes) * (1 + 1e-6 * 0.5**rank)
    return votes / votes.sum(axis=2, keepdims=True)


@hookimpl
def synchrostate_classifiers() -> list[Classifier]:
    citation = (
        "Cover and Hart (1967). Nearest neighbor pattern classification. "
        "IEEE Transactions on Information Theory 13, 21-27."
    )
    return [
        Classifier(
            "knn",
            knn,
            batched=True,
            rotation_invariant=True,
            tuned={"k": (1, 3, 5)},
            label="nearest-neighbour classifier",
            citation=citation,
        )
    ]
