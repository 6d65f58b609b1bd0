"""Call any classifier plugin on a batch of problems, and check what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from core.classification.cohort import Indices
from core.classification.estimators import score_one_by_one
from core.contract.binding import Bound
from core.contract.records.classifier import Classifier
from core.contract.records.measure import Matrix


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
