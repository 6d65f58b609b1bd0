"""An honest accuracy, from a table of features."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from core.classification.evaluate import check_confounds, classify, plan_nested
from core.classification.settings import ValidationSettings
from core.config.defaults import bind_with_defaults, section_from
from core.contract.records.classifier import Classifier
from core.errors import SynchrostateError, collecting
from core.io.discovery.participants import positive_group
from core.stats.covariates import covariate_matrix


def evaluate_classifier(
    X: ArrayLike,
    y: ArrayLike,
    classifier: str | Classifier = "lda",
    *,
    seed: int = 0,
    positive: Any = None,
    covariates: ArrayLike | None = None,
    **parameters: Any,
) -> dict[str, Any]:
    """Validate a classifier by nested cross-validation, and test it against shuffled labels.

    Parameters
    ----------
    X : array or DataFrame
        The features as (subject, feature), with NaN where missing.
    y : array or Series
        Each subject's group. Rows are paired by position, as in scikit-learn.
    classifier : str or Classifier
        The classifier, or its name.
    seed : int
        Decides the folds and the shuffles.
    positive : optional
        The group that sensitivity refers to. By default it is the highest of numeric labels, or
        the group that is not named like a control.
    covariates : array, Series or DataFrame, optional
        Numbers or categories, with a row a subject. They are regressed out of the features in
        each fold, with coefficients from its training subjects.
    **parameters
        The classifier's parameters, and those under `validation` in a config, such as
        `permutations`.

    Returns
    -------
    dict
        What summary.json holds under "classification".

    Examples
    --------
    >>> y = np.repeat([0, 1], 10)
    >>> X = np.random.default_rng(0).normal(size=(20, 5)) + 3 * y[:, None]
    >>> evaluate_classifier(X, y)["nested"]["p_value"]
    0.01

    References
    ----------
    Ojala and Garriga (2010). Permutation tests for studying classifier performance. Journal of
    Machine Learning Research 11, 1833-1863.
    """
    bound = bind_with_defaults(
        Classifier, classifier, parameters, tuple(ValidationSettings.model_fields)
    )
    settings = section_from(ValidationSettings, parameters)
    if settings.target or settings.trained_on:
        raise SynchrostateError(
            "evaluate_classifier classifies the groups in y, and takes no target or trained_on. "
            "Give those to run_experiment, under validation."
        )
    features, labels = _aligned(X, y)
    groups = labels.dropna().map(str)
    if positive is None and pd.api.types.is_numeric_dtype(labels):
        positive = labels.max()
    with collecting():  # the result names the positive group, so it needs no note
        positive = positive_group(list(groups), None if positive is None else str(positive))
    rivals = [bind_with_defaults(Classifier, name, {}) for name in settings.compare]
    numbers = None if covariates is None else _encoded(covariates, labels)
    features = features if numbers is None else features.loc[numbers.index]
    nested = plan_nested(
        features, groups, bound, settings, seed=seed, positive=positive, covariates=numbers
    )
    summary = classify(nested, features, rivals=rivals)[0]
    return summary | check_confounds(nested, summary["nested"], others=numbers)


def _encoded(covariates: Any, labels: "pd.Series[Any]") -> pd.DataFrame:
    table = pd.DataFrame(covariates).rename(columns=str).infer_objects()
    if len(table) != len(labels):
        raise SynchrostateError(
            f"covariates has {len(table)} rows and X has {len(labels)}. Give each subject one row."
        )
    return covariate_matrix(table.set_axis(labels.index), list(table), labels)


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
