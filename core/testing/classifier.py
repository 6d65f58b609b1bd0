"""The conformance check of a classifier."""

from typing import Any

import numpy as np

from core.api.classification import evaluate_classifier
from core.config.defaults import bind_with_defaults
from core.contract.records.classifier import Classifier
from core.errors import collecting
from core.testing.samples import expect


def check_classifier(classifier: Classifier | str, **parameters: Any) -> None:
    """Check that a classifier learns two and three unequal groups, despite gaps and constants.

    Parameters
    ----------
    classifier : Classifier or str
        The record, or its name.
    **parameters
        Its parameters.

    Raises
    ------
    AssertionError
        It says which duty is not met.

    Examples
    --------
    >>> check_classifier("lda")
    """
    bound = bind_with_defaults(Classifier, classifier, parameters)
    options = {"permutations": 0, "sizes": ["all"], "outer_folds": 3, **parameters}
    for sizes in ([15, 9], [12, 9, 9]):
        groups = np.repeat(np.arange(len(sizes)), sizes)
        values = np.random.default_rng(0).normal(0, 0.1, (len(groups), 5))
        values[:, :3] += groups[:, None] == np.arange(3)
        values[:, 3], values[0, 4] = 1.0, np.nan
        with collecting():
            first, again = (
                evaluate_classifier(values, groups, classifier, **options) for _ in range(2)
            )
        expect(bound, "repeat itself for one seed", first == again)
        expect(bound, f"tell {len(sizes)} clear groups apart", first["nested"]["accuracy"] >= 0.8)
