"""Test a model's terms in many features: least squares, robust errors and a wild bootstrap.

Errors are Bell and McCaffrey's (2002) CR2, which holds whatever the variances and the
correlations within a cluster. p comes from flipping the signs of whole clusters' residuals.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from core.contract.records.measure import Matrix
from core.stats.formula import FEWEST_CLUSTERS, Model
from core.stats.linear import COLLINEAR, Statistic, basis, residuals
from core.stats.samples import Labels, by_pattern, deviations, divide
from core.stats.significance import SLACK, by_families

# Numbers in the arrays of one batch of features.
BATCH_SIZE = 2**20
# The least p of a family must be able to pass a correction over all families.
ROUNDS_A_FAMILY = 50


class RobustFit:
    """Some columns of a model, once the others are allowed for. Rows are sorted by cluster."""

    def __init__(self, tested: Matrix, others: Matrix, clusters: Labels) -> None:
        self.clusters, self._starts = np.unique(clusters, return_index=True)
        self._null = basis(others)
        self._whole = np.hstack([basis(tested, self._null), self._null])
        self.columns = tested.shape[1]
        self.testable = (
            self._whole.shape[1] == self._null.shape[1] + self.columns < len(clusters)
            and len(self.clusters) >= FEWEST_CLUSTERS
        )
        # The estimates are these weights times the values.
        self._weights = np.linalg.pinv(tested - self._null @ (self._null.T @ tested)).T
        self._inflated = np.empty_like(self._weights)
        sizes = np.diff([*self._starts, len(clusters)])
        for size in np.unique(sizes):
            rows = self._starts[sizes == size, None] + np.arange(size)
            shrunk, axes = np.linalg.eigh(np.eye(size) - self._whole[rows] @ self._whole[rows].mT)
            scales = np.where(shrunk > COLLINEAR, np.maximum(shrunk, COLLINEAR) ** -0.5, 0)
            self._inflated[rows] = (axes * scales[:, None]) @ axes.mT @ self._weights[rows]
        self._leverage = self._sums(self._inflated, self._whole)

    @property
    def df(self) -> float:
        """Satterthwaite's degrees of freedom, for the first column."""
        leverage = self._leverage[:, 0]
        squares = np.diag(np.add.reduceat(self._inflated[:, 0] ** 2, self._starts))
        squares -= leverage @ leverage.T
        return float(np.trace(squares) ** 2 / (squares**2).sum())

    def estimate(self, values: Matrix) -> tuple[Matrix, Matrix]:
        """Return the first column's coefficient in each feature, and its standard error."""
        scores = self._sums(self._inflated[:, :1], residuals(values, self._whole))[:, 0]
        return self._weights[:, 0] @ values, np.sqrt((scores**2).sum(axis=0))

    def flipped(self, values: Matrix, signs: Matrix) -> Matrix:
        """Return t, or F for several columns, as (round, feature). `signs` are (round, cluster).

        Each cluster enters through a few sums, so a round costs products of matrices and no fit.
        """
        left, signs, q = residuals(values, self._null), signs[:, self.clusters], self.columns
        estimates = np.tensordot(signs, self._sums(self._weights, left), 1)
        fitted = np.tensordot(signs, self._sums(self._whole, left), 1)
        scores, leverage = self._sums(self._inflated, left), self._leverage
        covariance = np.empty((len(signs), values.shape[1], q, q))
        for a in range(q):
            for b in range(q):
                weights = signs[:, None] * leverage[:, b].T
                shared = (leverage[:, b].T @ leverage[:, a]) @ fitted
                shared -= 2 * np.tensordot(weights, scores[:, a], 1)
                covariance[..., a, b] = np.einsum("rpf,rpf->rf", fitted, shared)
        covariance = (covariance + covariance.mT) / 2 + np.einsum("gaf,gbf->fab", scores, scores)
        # A perfect fit leaves only rounding error, which must not decide among the rounds.
        floor = 1e-12 * (self._weights**2).sum(axis=0) * (left**2).mean(axis=0)[:, None]
        covariance += np.eye(q) * np.where(floor > 0, floor, 1)[..., None]
        if q == 1:
            statistic = divide(estimates[:, 0], np.sqrt(np.abs(covariance[..., 0, 0])))
        else:
            column = estimates.mT[..., None]
            statistic = (column * np.linalg.solve(covariance, column)).sum(axis=(2, 3)) / q
        return np.where(left.any(axis=0), statistic, np.nan)

    def flipping(self, values: Matrix, dtype: type) -> Callable[[Matrix], Matrix]:
        """Return a quicker `flipped` for one column, whose t is 0 where nothing varies.

        Refitting moves the clusters' scores in few directions, however many columns the model has.
        """
        left = residuals(values.astype(float), self._null)
        scores = self._sums(self._inflated, left)[:, 0]
        across, sizes, along = np.linalg.svd(self._leverage[:, 0], full_matrices=False)
        kept = sizes > COLLINEAR * sizes[0]
        shifts = self._sums(self._whole @ along[kept].T * sizes[kept], left).swapaxes(0, 1)
        partners = (shifts - 2 * across.T[kept, :, None] * scores).astype(dtype)
        estimates: Matrix = self._sums(self._weights, left)[:, 0].astype(dtype)
        shifts = shifts.astype(dtype)
        squares = (scores**2).sum(axis=0).astype(dtype)
        floor = np.where(squares > 0, 1e-5 * squares, np.inf)

        def t_of(signs: Matrix) -> Matrix:
            variance = np.tile(squares, (len(signs), 1))
            for shift, partner in zip(shifts, partners, strict=True):
                variance += (signs @ shift) * (signs @ partner)
            np.sqrt(np.maximum(variance, floor, out=variance), out=variance)
            return signs @ estimates / variance

        return t_of

    def _sums(self, weights: Matrix, values: Matrix) -> Matrix:
        """Return (cluster, column of `weights`, column of `values`)."""
        return np.add.reduceat(weights[:, :, None] * values[:, None], self._starts)


@dataclass(frozen=True)
class TermTest:
    """One term in every feature. `rounds` are (round, feature), and begin with the true signs."""

    n: Labels
    estimate: Matrix
    error: Matrix
    df: Matrix
    rounds: Matrix
    columns: int

    def table(self, sets: Labels, families: Labels | None = None) -> pd.DataFrame:
        """Return the columns of tables/terms.csv. Each of the `sets` is corrected by itself.

        Features whose `families` are not negative are corrected in two levels.
        """
        sizes = np.abs(self.rounds)
        least, corrected = sizes[0] * (1 - 100 * SLACK), np.full(len(self.n), np.nan)
        families = np.full(len(sets), -1) if families is None else families
        for places in pd.Series(sets).groupby([sets, families]).indices.values():
            best = np.sort(np.nan_to_num(np.fmax.reduce(sizes[:, places], axis=1)))
            corrected[places] = 1 - best.searchsorted(least[places]) / len(best)
        corrected[np.isnan(least)] = np.nan
        corrected[families >= 0] = by_families(corrected[families >= 0], families[families >= 0])
        estimate = self.estimate if self.columns == 1 else np.nan * self.estimate
        reach = special.stdtrit(self.df, 0.975) * self.error
        return pd.DataFrame(
            {
                "n": self.n,
                "estimate": estimate,
                "low": estimate - reach,
                "high": estimate + reach,
                "statistic": self.rounds[0].astype(float),
                "p": np.where(np.isnan(least), np.nan, (sizes >= least).mean(axis=0)),
                "p_corrected": corrected.round(12),
                "df": self.df,
            }
        )

    # The rest is what the search for subnetworks asks of an effect.
    @property
    def residual_df(self) -> float:
        return float(np.fmax.reduce(self.df, initial=1))

    @property
    def observed(self) -> Statistic:
        return self._statistic(self.rounds[0])

    def shuffled(self, count: int, seed: int) -> Iterator[Statistic]:
        for start in range(0, len(self.rounds), step := max(BATCH_SIZE // len(self.n), 1)):
            yield self._statistic(self.rounds[start : start + step])

    def _statistic(self, rounds: Matrix) -> Statistic:
        f = rounds**2 if self.columns == 1 else rounds
        df1, df2 = (np.broadcast_to(df, f.shape) for df in (float(self.columns), self.residual_df))
        return Statistic(f, df1, df2, f, rounds)


def fit_term(
    model: Model,
    term: str,
    values: Matrix,
    *,
    rounds: int,
    seed: int,
    covariates: Matrix | None = None,
    weights: Matrix | None = None,
) -> TermTest:
    """Test a term, or one difference within it, in (recording, feature) values with NaN if missing.

    Estimates are in the features' own units. The test is of the normal scores of their ranks,
    since a few high values in one group would otherwise give too many findings.
    """
    tested, others = model.matrix(term, covariates)
    if weights is not None:
        tested, others = one_difference(tested, others, weights)
    order, count = np.argsort(model.clusters, kind="stable"), values.shape[1]
    values = np.where(np.isfinite(values), values, np.nan)[order]
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (1 + rounds, model.clusters.max() + 1))
    signs[0] = 1
    estimate, error, df = np.full((3, count), np.nan)
    flipped = np.full((len(signs), count), np.nan, np.float32)
    for present, features in by_pattern(~np.isnan(values)):
        rows = order[present]
        fit = RobustFit(tested[rows], others[rows], model.clusters[rows])
        if not fit.testable:
            continue
        df[features], trusted = fit.df, not model.too_few(term, rows)
        step = max(BATCH_SIZE // (len(signs) * (fit.columns**2 + others.shape[1])), 1)
        for batch in np.split(features, range(step, len(features), step)):
            own = deviations(values[np.ix_(present, batch)])
            estimate[batch], error[batch] = fit.estimate(own)
            if trusted:
                flipped[:, batch] = fit.flipped(deviations(normal_scores(own)), signs)
    return TermTest((~np.isnan(values)).sum(axis=0), estimate, error, df, flipped, tested.shape[1])


def one_difference(tested: Matrix, others: Matrix, weights: Matrix) -> tuple[Matrix, Matrix]:
    """Return the same model, with only the difference that `weights` give among the tested."""
    rest = np.linalg.svd(weights[None])[2][1:].T
    return tested @ weights[:, None] / (weights @ weights), np.hstack([others, tested @ rest])


def normal_scores(values: Matrix) -> Matrix:
    """Return Blom's scores of each column's ranks."""
    return special.ndtri((pd.DataFrame(values).rank().to_numpy() - 3 / 8) / (len(values) + 1 / 4))
