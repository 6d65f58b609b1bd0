"""Test your own table of features."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from core.config.defaults import section_from
from core.errors import SynchrostateError, note, warn
from core.stats import anova, correlations
from core.stats.bootstrap import fit_term
from core.stats.covariates import covariate_matrix
from core.stats.formula import make_model, tested_terms
from core.stats.samples import as_values
from core.stats.settings import StatisticsSettings
from core.wording import listed


def compare_groups(
    X: pd.DataFrame,
    groups: pd.Series,
    covariates: pd.DataFrame | pd.Series | None = None,
    *,
    positive: str | None = None,
    variances: str | None = None,
    correction: str | None = None,
    permutations: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Test each feature for a difference between groups, and correct over the features.

    Parameters
    ----------
    X : DataFrame
        A row for each subject and a column for each feature, with NaN where one is missing.
    groups : Series
        Each subject's group. Pandas objects are matched by their index, and lists by position.
    covariates : DataFrame or Series, optional
        Numbers or categories to allow for. A subject who lacks one is left out, with a warning.
    positive : str, optional
        The group that `hedges_g` and `auc` refer to. By default, the first by name.
    variances, correction, permutations : optional
        As the keys of the same names under `statistics.`, and with their defaults: Welch's
        test, corrected by false discovery rate.
    seed : int
        Seeds the permutations.

    Returns
    -------
    DataFrame
        A row for each feature, with the columns of tables/statistics.csv.

    Examples
    --------
    >>> X = pd.DataFrame({"alpha": [0.31, 0.35, 0.33, 0.52, 0.49, 0.55]})
    >>> table = compare_groups(X, ["a", "a", "a", "b", "b", "b"])
    >>> bool(table["p_corrected"][0] < 0.05)
    True

    References
    ----------
    Winkler et al. (2014), Permutation inference for the general linear model, NeuroImage 92.
    """
    given = {"variances": variances, "correction": correction, "permutations": permutations}
    settings = section_from(StatisticsSettings, {k: v for k, v in given.items() if v is not None})
    features = _features(X)
    named = _groups(groups, features)
    return anova.compare_groups(
        features,
        named,
        settings,
        seed=seed,
        positive=None if positive is None else str(positive),
        covariates=_covariates(covariates, features, named),
    )


def correlate_scores(
    X: pd.DataFrame,
    scores: pd.DataFrame | pd.Series,
    groups: pd.Series | None = None,
    covariates: pd.DataFrame | pd.Series | None = None,
) -> pd.DataFrame:
    """Correlate each feature with each score, and correct over all of them together.

    Parameters
    ----------
    X : DataFrame
        A row for each subject and a column for each feature, with NaN where one is missing.
    scores : DataFrame or Series
        Each subject's scores. Pandas objects are matched by their index, and lists by position.
    groups : Series, optional
        Each subject's group. Give it whenever there are groups: otherwise a feature and a score
        that both differ by group will correlate, even if they are unrelated within each.
    covariates : DataFrame or Series, optional
        Numbers or categories to partial out.

    Returns
    -------
    DataFrame
        A row for each feature and score, with the columns of tables/correlations.csv.

    Examples
    --------
    >>> X = pd.DataFrame({"alpha": [0.31, 0.35, 0.33, 0.52, 0.49, 0.55]})
    >>> table = correlate_scores(X, [3, 3, 1, 7, 9, 9], groups=["a", "a", "a", "b", "b", "b"])
    >>> table[["r", "r_pooled"]].abs().round(1).to_numpy().tolist()
    [[0.0, 0.9]]
    """
    features = _features(X)
    named = None if groups is None else _groups(groups, features)
    numbers = _by_subject(scores, features, "score")
    allowed = _covariates(covariates, features, named)
    return correlations.correlate_scores(features, numbers, groups=named, covariates=allowed)


def fit_model(
    X: pd.DataFrame,
    design: pd.DataFrame,
    formula: str,
    *,
    cluster: str | None = "subject",
    terms: Sequence[str] | str = (),
    permutations: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Fit one linear model to each feature, test its terms, and correct over the features.

    Parameters
    ----------
    X : DataFrame
        A row for each recording and a column for each feature, with NaN where one is missing.
    design : DataFrame
        The recordings' subject, group, session and so on, with the same index.
    formula : str
        The model over the columns of `design`, as for `statistics.formula`.
    cluster : str or None
        The column of independent units. With None, every row is independent.
    terms : sequence of str
        The terms to test. By default, those with the group or with a category that varies within
        subjects; if the formula has no `group`, those with any category.
    permutations : int, optional
        The rounds of the bootstrap. By default, as `statistics.permutations`.
    seed : int
        Seeds the bootstrap.

    Returns
    -------
    DataFrame
        A row for each term and feature, with the columns of tables/terms.csv. The `difference`
        says what the estimate is of: levels are taken in the order of their names.

    Examples
    --------
    >>> design = pd.DataFrame({"subject": [*range(12)] * 2})
    >>> design["session"] = ["pre"] * 12 + ["post"] * 12
    >>> X = pd.DataFrame({"alpha": [n % 12 + n % 5 + 5 * (n >= 12) for n in range(24)]})
    >>> fit_model(X, design, "session")[["term", "difference"]].to_numpy().tolist()
    [['session', 'post − pre']]

    References
    ----------
    Bell and McCaffrey (2002), Bias reduction in standard errors for linear regression with
    multi-stage samples, Survey Methodology 28.
    """
    given = {"formula": formula, "terms": terms, "permutations": permutations}
    settings = section_from(StatisticsSettings, {k: v for k, v in given.items() if v is not None})
    features, design = _numbers(X), pd.DataFrame(design)
    if not features.index.equals(design.index):
        _require_one_row_each(features, "X")
        design = _by_subject(design, features, "design row")
    design = design.reset_index(
        [name for name in design.index.names if name and name not in design]
    )
    model = make_model(
        formula, design if cluster else design.drop(columns="subject", errors="ignore"), cluster
    )
    values, tables = as_values(features)[model.rows], []
    for term in tested_terms(model, settings.terms):
        if reason := model.too_few(term):
            warn(f"{reason}, so it is not tested.")
        test = fit_term(model, term, values, rounds=settings.permutations, seed=seed)
        named = pd.DataFrame({"term": term, "feature": features.columns})
        named = named.join(test.table(np.zeros(len(named), dtype=int)))
        tables.append(named.assign(difference=model.difference(term)))
    return pd.concat(tables, ignore_index=True)


def _features(X: Any) -> pd.DataFrame:
    _require_one_row_each(table := _numbers(X), "X")
    return table


def _numbers(X: Any) -> pd.DataFrame:
    table = pd.DataFrame(X).infer_objects()
    numbers = table.select_dtypes(["number", "bool"])
    if numbers.empty:
        raise SynchrostateError("X has no numbers. Give a row a subject, and a column a feature.")
    if len(text := table.columns.difference(numbers.columns)):
        note(f"These columns of X hold no numbers, and were left out: {listed(text)}.")
    return numbers


def _groups(groups: Any, features: pd.DataFrame) -> pd.Series:
    table = _by_subject(groups, features, "group")
    if table.shape[1] != 1:
        raise SynchrostateError(f"groups has {table.shape[1]} columns. Give just one.")
    return table.iloc[:, 0].dropna().convert_dtypes().astype(str)


def _covariates(
    given: Any, features: pd.DataFrame, groups: pd.Series | None
) -> pd.DataFrame | None:
    if given is None:
        return None
    table = _by_subject(given, features, "covariate").rename(columns=str)
    return covariate_matrix(table, list(table), groups)


def _by_subject(given: Any, features: pd.DataFrame, noun: str) -> pd.DataFrame:
    """Return a row for each of the features' subjects: by index if there is one, else in order."""
    table = pd.DataFrame(given).infer_objects()
    if list(table.columns) == [0]:
        table.columns = [noun]
    if not isinstance(given, pd.DataFrame | pd.Series):
        if len(table) != len(features):
            raise SynchrostateError(f"X has {len(features)} subjects, but {len(table)} {noun}s.")
        return table.set_axis(features.index)
    _require_one_row_each(table, f"{noun}s")
    if not len(table.index.intersection(features.index)):
        raise SynchrostateError(
            f"X and {noun}s share no subject: one has {listed(features.index, 2)}, and "
            f"the other {listed(table.index, 2)}. Index both by subject."
        )
    return table.reindex(features.index)


def _require_one_row_each(table: pd.DataFrame, name: str) -> None:
    if len(twice := table.index[table.index.duplicated()].unique()):
        raise SynchrostateError(
            f"{name} has several rows for {listed(twice, 3)}. The subject is the unit of the test, "
            "so give each one row."
        )
