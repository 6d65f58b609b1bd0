"""A support vector machine with a polynomial kernel."""

from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat

from core import Classifier, Matrix, hookimpl, warn

from ._batches import Labels, dot_products


def svm(
    train: Matrix,
    labels: Labels,
    test: Matrix,
    classes: int,
    *,
    degree: Annotated[int, Field(ge=1, le=9)] = 1,
    c: PositiveFloat = 1.0,
) -> Matrix:
    """Separate each pair of classes with the kernel (1 + x·y)^degree, and let the pairs vote."""
    from ._smo import decide_pair

    gram, cross = dot_products(train, train), dot_products(test, train)
    votes, margins = np.zeros((2, *test.shape[:2], classes))
    for first, second in combinations(range(classes), 2):
        signs = (labels == first).astype(float) - (labels == second)
        decision, converged = decide_pair(gram, cross, signs, degree, c)
        if not converged:
            warn("Some svm fits stopped before converging. Lower classifier.c or its degree.")
        votes[..., first] += decision > 0
        votes[..., second] += decision <= 0
        margins[..., first] += decision
        margins[..., second] -= decision
    if classes == 2:
        return margins
    # Squeezed to under a third of a vote, margins only break ties.
    return votes + margins / (3 * (np.abs(margins) + 1))


@hookimpl
def synchrostate_classifiers() -> list[Classifier]:
    citation = (
        "Fan, Chen and Lin (2005). Working set selection using second order information for "
        "training support vector machines. Journal of Machine Learning Research 6, 1889-1918."
    )
    tuned = {"degree": (1, 2, 3), "c": (1.0,)}
    return [
        Classifier(
            "svm",
            svm,
            batched=True,
            rotation_invariant=True,
            tuned=tuned,
            label="support vector machine",
            citation=citation,
        )
    ]
