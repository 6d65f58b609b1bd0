"""Cluster permutation tests of maps over frequency and time (Maris and Oostenveld 2007)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from core.contract.records.measure import Matrix
from core.errors import SynchrostateError
from core.model.findings import ALPHA
from core.stats.bootstrap import RobustFit
from core.stats.formula import FEWEST_CLUSTERS
from core.stats.samples import Labels

CELLS_AT_ONCE = 2**19
ROUND_OFF = 1e-4
# Cells touch along time and along frequency, and never across maps.
NEIGHBOURS = np.pad([[[0, 1, 0], [1, 1, 1], [0, 1, 0]]], [(1, 1), (0, 0), (0, 0)])


class MapClusters(NamedTuple):
    """The result of `cluster_test`."""

    t: Matrix
    estimate: Matrix
    labels: Labels
    mass: Matrix
    p: Matrix
    critical: float
    threshold: float
    error: float

    def detectable(self, cells: float) -> float:
        """Return about the difference over so many cells that is found four times in five."""
        return float((max(self.critical / cells, self.threshold) + special.ndtri(0.8)) * self.error)


def cluster_test(
    maps: Matrix,
    differences: Sequence[tuple[Matrix, Matrix]],
    units: Labels,
    permutations: int = 999,
    seed: int = 0,
) -> MapClusters:
    """Find where in some maps a difference shows, corrected over all maps and differences.

    Each cell gets a t with cluster-robust errors, which is the paired t for two conditions and
    Welch's for two groups. Neighbours beyond p = 0.05 are summed. A permutation turns the signs of
    whole subjects' residuals, from the model without the difference.

    Parameters
    ----------
    maps : array
        (recording, map, freq, time). A cell with a NaN is left out.
    differences : sequence of (array, array)
        For each, the (recording, 1) column that is tested, and the model's other columns.
    units : array
        A number for each recording's subject, or other independent unit.
    permutations, seed : int
        If there are no more ways to turn the signs than `permutations`, each is taken once.

    Returns
    -------
    tuple
        `t`, `estimate` and `labels` are (difference, map, freq, time). Cluster n has the label
        n + 1, the summed t `mass[n]` and the corrected `p[n]`.

    Examples
    --------
    >>> cluster_test(changes, [(np.ones((12, 1)), np.ones((12, 0)))], np.arange(12)).p.min()
    """
    order, units = np.argsort(units, kind="stable"), np.unique(units, return_inverse=True)[1]
    flat = np.where(np.isfinite(maps).all(axis=0), maps, 0)[order].reshape(len(maps), -1)
    signs, rows = _signs(units.max() + 1, permutations, seed), CELLS_AT_ONCE // flat.shape[1] + 1
    largest, observed, thresholds = np.zeros(len(signs)), [], []
    for tested, others in differences:
        fit = RobustFit(tested[order], others[order], units[order])
        if not fit.testable:
            raise SynchrostateError(
                f"The cluster test needs {FEWEST_CLUSTERS} subjects or more, and a difference that "
                "the covariates leave open. Add subjects, or take out covariates."
            )
        t_of, threshold = fit.flipping(flat, np.float32), -special.stdtrit(fit.df, ALPHA / 2)
        for at in range(0, len(signs), rows):
            t = t_of(signs[at : at + rows]).reshape(-1, *maps.shape[1:])
            places, labels, mass = _label(t, np.float32(threshold))
            np.maximum.at(largest, at + places // flat.shape[1], np.abs(mass)[labels])
        observed.append([t_of(signs[:1])[0], *fit.estimate(flat)])
        thresholds.append(threshold)
    t, estimate, error = np.swapaxes(observed, 0, 1).reshape(3, -1, *maps.shape[1:])
    places, labels, mass = _label(t, np.array(thresholds, np.float32)[:, None, None, None])
    numbered = np.zeros(t.shape, np.intp)
    numbered.flat[places] = labels + 1
    # The first signs change nothing, and must count whatever the rounding.
    smaller = np.searchsorted(np.sort(largest), np.abs(mass) * (1 - ROUND_OFF))
    p = np.maximum(len(signs) - smaller, 1) / len(signs)
    critical = float(np.quantile(largest, 1 - ALPHA))
    usual = float(np.median(error[t != 0])) if t.any() else np.nan
    return MapClusters(t, estimate, numbered, mass, p, critical, max(thresholds), usual)


def _signs(units: int, permutations: int, seed: int) -> Matrix:
    """Return (permutation, unit), with the true signs first."""
    if 2 ** (units - 1) <= permutations + 1:
        # Turning every sign changes nothing in a two-sided test, so the last one stays.
        signs = 1 - 2 * (np.arange(2 ** (units - 1))[:, None] >> np.arange(units) & 1)
    else:
        signs = np.random.default_rng(seed).choice([-1, 1], (permutations + 1, units))
        signs[0] = 1
    return signs.astype(np.float32)


def _label(t: Matrix, threshold: Matrix | np.float32) -> tuple[Labels, Labels, Matrix]:
    """Return the flat places beyond the threshold, the cluster of each, and the clusters' sums."""
    from scipy.ndimage import label

    places, labels, count = [], [], 0
    for beyond in (t > threshold, t < -threshold):
        numbered, found = label(beyond.reshape(-1, *t.shape[-2:]), NEIGHBOURS)
        places.append(np.flatnonzero(beyond))
        labels.append(numbered.ravel()[places[-1]] + count - 1)
        count += found
    flat, numbers = np.concatenate(places), np.concatenate(labels)
    return flat, numbers, np.bincount(numbers, t.ravel()[flat], count).astype(float)
