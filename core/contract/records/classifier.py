"""Classifiers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from core.contract.records.plugin import Plugin


@dataclass(frozen=True)
class Classifier(Plugin):
    """A classifier.

    Parameters
    ----------
    name : str
        What users put in `classifier=`.
    build : callable
        Returns a new scikit-learn estimator, and is given `seed` if it asks.
    batched : bool
        Whether `build` instead solves many small problems at once. It then maps `train`
        (problem, subject, feature), `labels` (problem, subject) in 0..classes-1, `test`
        (problem, subject, feature) and `classes` to scores (problem, subject, class), of which
        the highest wins.
    rotation_invariant : bool
        Whether features matter only through their dot products. A wide table is then rotated
        into fewer columns first, which is quicker.
    tuned : mapping of str to sequence
        The values of each parameter that the inner folds choose from. In a config such a
        parameter holds a list or one value, and `build` always gets one value.
    scaled : bool
        Whether each feature is scaled to the range 0 to 1 first. If not, features arrive in their
        own units, with missing values filled in.

    Examples
    --------
    >>> def forest(*, trees: int = 100):
    ...     from sklearn.ensemble import RandomForestClassifier
    ...
    ...     return RandomForestClassifier(trees)
    >>> classifier = Classifier("forest", forest, scaled=False, label="random forest")
    """

    noun = "classifier"
    hook = "synchrostate_classifiers"

    build: Callable[..., Any]
    _: KW_ONLY
    batched: bool = False
    rotation_invariant: bool = False
    tuned: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    scaled: bool = True
