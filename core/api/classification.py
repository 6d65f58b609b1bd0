"""An honest accuracy, from a table of features."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from core.classification.evaluate import classify
from core.classification.settings import ValidationSettings
from core.config.defaults import bind_with_defaults, section_from, yaml_defaults
from core.contract.records import Classifier
from core.data.groups import positive_group
from core.errors import SynchrostateError, collecting


def evaluate_classifier(
    X: ArrayLike,
    y: ArrayLike,
    classifier: str | Classifier = "lda",
    *,
    seed: int = 0,
    positive: Any = None,
    **parameters: Any,
) -> dict[str, Any]:
    """Validate a classifier on (subject, feature) values, with NaN where missing, and groups.

    Return what summary.json holds under "classification". `parameters` are the classifier's own,
    and those under `validation` in a config, such as `permutations`. Sensitivity refers to
    `positive`: by default the highest of numeric labels, or the group that is no control.
    """
    bound = bind_with_defaults(
        Classifier, classifier, parameters, tuple(ValidationSettings.model_fields)
    )
    defaults = yaml_defaults("base", "validation")["validation"]
    settings = section_from(ValidationSettings, defaults, parameters)
    features, labels = _aligned(X, y)
    groups = labels.dropna().map(str)
    if positive is None and pd.api.types.is_numeric_dtype(labels):
        positive = labels.max()
    with collecting():  # the result names the positive group, so it needs no note
        positive = positive_group(list(groups), None if positive is None else str(positive))
    rivals = [bind_with_defaults(Classifier, name, {}) for name in settings.compare]
    found = classify(features, groups, bound, settings, seed=seed, positive=positive, rivals=rivals)
    return found.summary


def _aligned(X: Any, y: Any) -> tuple[pd.DataFrame, "pd.Series[Any]"]:
    """Pair rows with labels by position, as scikit-learn does."""
    if np.ndim(X) != 2 or np.ndim(y) != 1 or len(X) != len(y):
        raise SynchrostateError(
            f"X must be (subject, feature) with one label in y a subject, but their shapes are "
            f"{np.shape(X)} and {np.shape(y)}."
        )
    try:
        features = pd.DataFrame(X).astype(float).rename(columns=str)
    except (TypeError, ValueError) as error:
        raise SynchrostateError(f"X must hold only numbers ({error}). Drop text columns.") from None
    subjects = pd.RangeIndex(len(features))
    return features.set_axis(subjects), pd.Series(list(y), subjects)
