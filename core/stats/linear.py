"""The linear model behind every test, for many features and many shuffles at once."""

from typing import NamedTuple

import numpy as np

from core.contract.records.measure import Matrix
from core.stats.samples import ROUNDING, Labels, divide

# A column of which this little is left, after the others, adds nothing to a design.
COLLINEAR = 1e-8
# Up to this ratio of the groups' sizes, Welch's degrees of freedom hold far into the tail.
UNEQUAL = 1.5


class Statistic(NamedTuple):
    """(shuffle, feature) arrays, with NaN in `f` where there is nothing to test.

    `estimate` is the first contrast, in units of its own: only its sign can be compared.
    """

    f: Matrix
    df1: Matrix
    df2: Matrix
    explained: Matrix
    estimate: Matrix


def basis(columns: Matrix, without: Matrix | None = None) -> Matrix:
    """Return orthonormal columns for what `columns` add to the orthonormal `without`."""
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns / np.where(lengths > 0, lengths, 1)
    if without is not None:
        columns = columns - without @ (without.T @ columns)
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    vectors = vectors[:, sizes > COLLINEAR]
    return vectors * np.where(columns[:, :1].T @ vectors < 0, -1, 1) if vectors.size else vectors


def residuals(values: Matrix, orthonormal: Matrix) -> Matrix:
    """Return what the columns leave of (row, ..., feature) values; 0 if that is only rounding."""
    left = values - np.tensordot(orthonormal, np.tensordot(orthonormal.T, values, 1), 1)
    axes = tuple(range(values.ndim - 1))
    return left * ((left**2).sum(axis=axes) > ROUNDING * (values**2).sum(axis=axes))


class LinearModel:
    """Y = X b + Z g + e, in which X is `tested` and Z is the `nuisance`.

    `values` are (row, level, feature), and complete. Sums of squares are added over the levels.
    With `members` (row, group), each group has a variance of its own, as in Welch's test.
    `spent` counts the degrees of freedom that were taken from the values beforehand.
    """

    def __init__(
        self,
        values: Matrix,
        tested: Matrix,
        nuisance: Matrix,
        members: Matrix | None = None,
        spent: int = 0,
    ) -> None:
        nuisance = basis(nuisance)
        self._tested = basis(tested, nuisance)
        self._basis = np.hstack([self._tested, nuisance])
        self._members = members
        # Freedman and Lane shuffle what the nuisance leaves, and fit the whole model to that.
        self._values = residuals(values, nuisance)
        self._total = (self._values**2).sum(axis=(0, 1))
        self.df1 = self._tested.shape[1]
        self.df2 = len(values) - spent - self._basis.shape[1]

    @property
    def errors(self) -> Matrix:
        """What the whole model leaves of the values."""
        return residuals(self._values, self._basis)

    def statistic(self, orders: Labels, cautious: bool = False) -> Statistic:
        """Test once for each row of `orders`, which gives each value its row of the design.

        `cautious` reduces Welch's degrees of freedom where the groups' sizes differ.
        """
        levels = self._values.shape[1]
        fitted = _weighted(self._basis, orders, self._values)
        squares = np.einsum("pslf,pslf->psf", fitted, fitted)
        effect, error = squares[: self.df1].sum(axis=0), self._total - squares.sum(axis=0)
        error = np.where(error > ROUNDING * self._total, error, 0)
        effect *= effect > ROUNDING**2 * self._total
        testable = self.df1 > 0 and self.df2 > 0
        f = divide(effect * self.df2, error * self.df1) if testable else effect * np.nan
        df2 = np.full_like(f, max(self.df2, 0))
        if testable and self._members is not None:
            welch, welch_df = self._welch(self._members, orders, fitted, error, cautious)
            f, df2 = np.where(error > 0, welch, f), np.where(error > 0, welch_df, df2)
        explained = np.where(np.isnan(f), np.nan, divide(effect, effect + error))
        df1 = np.full_like(f, levels * self.df1)
        return Statistic(f, df1, levels * df2, explained, fitted[0, :, 0] if testable else f)

    def _welch(
        self, members: Matrix, orders: Labels, fitted: Matrix, error: Matrix, cautious: bool
    ) -> tuple[Matrix, Matrix]:
        """Return Welch's F and its second degrees of freedom, in the form that takes covariates."""
        variances, dfs = self._variances(members, orders, fitted, error)
        q, estimates = self.df1, fitted[: self.df1]
        # The estimates' covariance is the sum, over the groups, of variance times weight.
        weights = np.einsum("ng,na,nb->gab", members, self._tested, self._tested)
        covariance = np.tensordot(variances, weights, (0, 0))
        inverse = 1 / covariance if q == 1 else np.linalg.inv(covariance)
        wald = np.einsum("aslf,sfab,bslf->sf", estimates, inverse, estimates) / fitted.shape[2]
        shares = variances * np.tensordot(weights, inverse, ((1, 2), (2, 3)))
        doubt = (shares**2 / dfs).sum(axis=0)
        df, sizes = q * (q + 2) / (3 * doubt), members.sum(axis=0)
        if cautious and sizes.max() > UNEQUAL * sizes.min():
            # A few subjects who happen to be alike give a huge F and, by Welch's formula, the large
            # group's degrees of freedom. So allow no more than equal variances would give, and
            # move towards the small group's own (Hsu's rule) as the sizes part.
            even = (np.einsum("gaa->g", weights) ** 2 / dfs.ravel()).sum()
            df = np.minimum(df, q * (q + 2) / (3 * even))
            df -= np.maximum(df - dfs.min(), 0) * (1 - np.sqrt(sizes.min() / sizes.max()))
        return wald / (q + 2 * doubt * (q - 1) / (q + 2)), df

    def _variances(
        self, members: Matrix, orders: Labels, fitted: Matrix, error: Matrix
    ) -> tuple[Matrix, Matrix]:
        """Return each group's error variance (group, shuffle, feature), and its df."""
        squares = _weighted(members, orders, (self._values**2).sum(axis=1))
        for own, member in zip(squares[:-1], members.T, strict=False):
            rows = self._basis * member[:, None]
            cross = np.tensordot(rows.T @ rows, fitted, 1)
            cross -= 2 * _weighted(rows, orders, self._values)
            own += np.einsum("pslf,pslf->sf", fitted, cross)
        squares[-1] = error - squares[:-1].sum(axis=0)
        dfs = (members.T @ (1 - (self._basis**2).sum(axis=1)))[:, None, None]
        alone, constant = dfs < COLLINEAR, squares <= ROUNDING * self._total
        # A lone subject has no variance, and two constant groups would differ without any doubt.
        borrows = alone | (constant & (constant.sum(axis=0) > 1))
        dfs = np.where(alone, self.df2, dfs)
        pooled = np.where(error > 0, error, 1) / self.df2
        variances = np.where(borrows | (error == 0), pooled, np.where(constant, 0, squares) / dfs)
        return variances / fitted.shape[2], dfs


def _weighted(columns: Matrix, orders: Labels, values: Matrix) -> Matrix:
    """Return (column, shuffle, ...): shuffling the design is cheaper than shuffling the values."""
    return np.tensordot(columns.T[:, orders], values, 1)
