"""Predict a score by nested ridge regression, beyond what the group and the covariates predict."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from core.classification import folds
from core.classification.folds import Indices, values_of
from core.classification.nested import against_shuffles, tally
from core.classification.search import Candidate, distinct_sizes, regress_out, scale, strongest
from core.classification.settings import Size, ValidationSettings
from core.contract.records.measure import Matrix
from core.errors import SynchrostateError, warn
from core.wording import listed

# For each z-scored feature in the model. The first wins a tie.
PENALTIES = (100.0, 10.0, 1.0, 0.1)
# Beyond one for each group and covariate.
MIN_SUBJECTS = 7


@dataclass(frozen=True)
class Regression:
    """A nested regression that is ready to run.

    `group` numbers each subject's group, and `design` (subject, column) holds the groups and
    the covariates. `fold`, `tables` and `units` are as in `Nested`.
    """

    subjects: pd.Index
    score: Matrix
    group: Indices
    design: Matrix
    fold: Indices
    tables: Sequence[Matrix]
    settings: ValidationSettings
    seed: int
    units: Indices | None = None

    def run(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Return each subject's held-out prediction, and the summary."""
        scores = np.column_stack([self.score, self._shuffles()])
        keys = folds.random_keys(self.seed, folds.INNER, len(scores))
        baseline, predicted, winners = np.empty(scores.shape), np.empty(scores.shape), []
        for number, values in enumerate(self.tables):
            train, test = np.flatnonzero(self.fold != number), np.flatnonzero(self.fold == number)
            rows = np.r_[train, test]
            units = None if self.units is None else self.units[train]
            baseline[test], predicted[test], winner = train_and_predict(
                values[rows], self.design[rows], scores[train], keys[train], self.settings, units
            )
            winners.append(winner)
        observed, *null = explained(scores, baseline, predicted).round(12).tolist()
        table = pd.DataFrame(
            {
                "subject": self.subjects,
                "observed": self.score,
                "predicted": predicted[:, 0],
                "baseline": baseline[:, 0],
                "fold": self.fold,
            }
        )
        return table, {
            **errors(table),
            **against_shuffles(observed, null),
            "folds": len(winners),
            "chosen": tally(winners),
        }

    def _shuffles(self) -> Matrix:
        """Shuffle what the design leaves of the score within each group; -> (subject, shuffle)."""
        everyone = np.arange(len(self.score))
        orders = folds.shuffle_labels(everyone, self.group, self.settings.permutations, self.seed)
        if self.units is not None:
            orders = folds.shuffle_units(everyone, self.units, len(orders), self.seed)
        return regress_out(self.score[:, None], self.design, len(everyone))[orders.T, 0]


def plan_regression(
    features: pd.DataFrame,
    score: pd.Series,
    groups: pd.Series,
    settings: ValidationSettings,
    *,
    seed: int,
    refits: Sequence[folds.Refit] = (),
    covariates: pd.DataFrame | None = None,
    clusters: pd.Series | None = None,
) -> Regression:
    """Check the subjects and split them. `groups` may be empty; the rest is as in `plan_nested`."""
    score = score.reindex(features.index).astype(float)
    usable = np.isfinite(score) & features.notna().any(axis=1)
    if groups.nunique() > 1:
        usable &= groups.reindex(features.index).notna()
    if not usable.all():
        warn(
            f"The prediction of {score.name} leaves out subjects with no score, no group or no "
            f"features: {listed(features.index[~usable])}."
        )
    subjects = features.index[usable].sort_values()
    group = pd.factorize(groups.reindex(subjects).map(str), sort=True)[0]
    design = np.column_stack(
        [group[:, None] == np.unique(group)[1:], values_of(covariates, subjects)]
    )
    if len(subjects) < (needed := MIN_SUBJECTS + 1 + design.shape[1]):
        raise SynchrostateError(
            f"Predicting {score.name} needs at least {needed} subjects who have it, and there are "
            f"{len(subjects)}. Check the participants table, or set validation.target=null."
        )
    observed, values = score[subjects].to_numpy(), values_of(features, subjects)
    if not scale(regress_out(observed[:, None], design, len(design)), len(design)).any():
        raise SynchrostateError(
            f"validation.target={score.name} does not vary once the group and the covariates are "
            "allowed for, so there is nothing to predict. Choose another score."
        )
    if not scale(values, len(values)).any():
        raise SynchrostateError("No feature varies between subjects. Choose others with features=.")
    units = folds.units_of(clusters, subjects)
    fold, tables = folds.plan_folds(
        subjects, group, values, refits, settings.outer_folds, seed, units
    )
    return Regression(subjects, observed, group, design, fold, tables, settings, seed, units)


def train_and_predict(
    values: Matrix,
    design: Matrix,
    scores: Matrix,
    keys: Matrix,
    settings: ValidationSettings,
    units: Indices | None = None,
) -> tuple[Matrix, Matrix, Candidate]:
    """Tune and train on the first rows, which have `scores` (subject, version); predict the rest.

    Return the predictions of the design alone and with the features, each as (subject, version),
    and the first version's choice.
    """
    training = len(scores)
    x = scale(regress_out(values, design, training), training)
    x = (x - x[:training].mean(axis=0)) / np.maximum(x[:training].std(axis=0), 1e-12)
    z = scale(design, training)
    z = np.column_stack([np.ones(len(z)), z - z[:training].mean(axis=0)])
    fitted = z @ np.linalg.lstsq(z[:training], scores, rcond=1e-9)[0]
    y = scores - fitted[:training]
    sizes = distinct_sizes(settings.sizes, x.shape[1])
    inner = folds.deal(np.zeros(training, dtype=int), keys, settings.inner_folds, units)
    known, squared_error = x[:training], 0.0
    for out in inner == np.unique(inner)[:, None]:
        squared_error += ((_ridges(known[~out], y[~out], known[out], sizes) - y[out]) ** 2).sum(1)
    best = np.argmin(squared_error, axis=0)
    chosen = _ridges(known, y, x[training:], sizes)[best, :, np.arange(len(best))].T
    size, penalty = divmod(best[0], len(PENALTIES))
    winner = Candidate(sizes[size], {"penalty": PENALTIES[penalty]})
    return fitted[training:], fitted[training:] + chosen, winner


def explained(observed: Matrix, baseline: Matrix, predicted: Matrix) -> Matrix:
    """Return the share of the baseline's squared error that the prediction removes."""
    return 1 - ((observed - predicted) ** 2).sum(axis=0) / ((observed - baseline) ** 2).sum(axis=0)


def errors(table: pd.DataFrame) -> dict[str, float]:
    """Return the figures of merit of a table of predictions."""
    observed, baseline, predicted = table[["observed", "baseline", "predicted"]].to_numpy(float).T
    return {
        "r_squared": float(explained(observed, baseline, predicted).round(12)),
        "mean_absolute_error": float(np.abs(observed - predicted).mean()),
        "baseline_mean_absolute_error": float(np.abs(observed - baseline).mean()),
    }


def _ridges(train: Matrix, y: Matrix, test: Matrix, sizes: Sequence[Size]) -> Matrix:
    """Return the predictions of each size and penalty: (candidate, test subject, version)."""
    centre, level = train.mean(axis=0), y.mean(axis=0)
    train, test, y = train - centre, test - centre, y - level
    # Within one version, this orders the features as their squared correlation with it does.
    strength = (y.T @ train) ** 2 / np.maximum((train**2).sum(axis=0), 1e-12)
    columns = strongest(
        strength / (y**2).sum(axis=0)[:, None].clip(1e-300),
        max((size for size in sizes if size != "all"), default=0),
    )
    predictions = []
    for size in sizes:
        if size == "all":
            gram, cross, eye = train @ train.T, test @ train.T, np.eye(len(train)) * train.shape[1]
            predictions += [cross @ np.linalg.solve(gram + each * eye, y) for each in PENALTIES]
            continue
        x, new = train.T[columns[:, :size]], test.T[columns[:, :size]]  # (version, size, subject)
        gram, right, eye = x @ x.mT, x @ y.T[..., None], np.eye(size) * size
        weights = (np.linalg.solve(gram + each * eye, right) for each in PENALTIES)
        predictions += [(each * new).sum(axis=1).T for each in weights]
    return np.array(predictions) + level
