"""A one-sample cluster permutation test along time, for several curves at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

Values = NDArray[np.floating]

FORMING_P = 0.05
# A flip that gives the observed mass again must count, whatever the rounding.
SLACK = 1e-9
BATCH = 2**19
# Where all subjects change alike, t is as large as rounding lets it be. This caps it.
LEAST_SPREAD = 1e-6


class Cluster(NamedTuple):
    """The frames from `first` to `last` of one curve, their summed t, and its corrected p."""

    curve: int
    first: int
    last: int
    mass: float
    p: float


def sign_flips(subjects: int, permutations: int, seed: int) -> Values:
    """Return (flip, subject) signs with the observed ones first; all there are, if so few."""
    if 2 ** (subjects - 1) <= permutations + 1:
        # Turning every sign changes nothing in a two-sided test, so the last one stays.
        return 1.0 - 2 * (np.arange(2 ** (subjects - 1))[:, None] >> np.arange(subjects) & 1)
    drawn = np.random.default_rng(seed).choice([-1.0, 1.0], (permutations, subjects))
    return np.vstack([np.ones(subjects), drawn])


def cluster_test(changes: Values, signs: Values) -> list[Cluster]:
    """Test (subject, curve, time) changes against 0. NaN marks a curve that a subject lacks.

    Each p is against the largest mass in any curve, of either sign, in each flip.
    """
    # A last frame of zeros keeps a cluster from running on into the next curve.
    padded = np.pad(changes, ((0, 0), (0, 0), (0, 1))).reshape(len(changes), -1)
    count, values = np.isfinite(padded).sum(axis=0), np.nan_to_num(padded)
    squares, freedom = np.square(values).sum(axis=0), np.maximum(count - 1, 1)
    threshold = np.where(count > 1, -special.stdtrit(freedom, FORMING_P / 2), np.inf)

    def beyond(flips: Values) -> Values:
        mean = flips @ values / np.maximum(count, 1)
        variance = np.maximum(squares - count * mean**2, LEAST_SPREAD * squares + 1e-30) / freedom
        t = mean * np.sqrt(count / variance)
        return np.where(abs(t) > threshold, t, 0).ravel()

    largest, rows = np.zeros(len(signs)), max(BATCH // values.shape[1], 1)
    for at in range(0, len(signs), rows):
        firsts, _, masses = _runs(beyond(signs[at : at + rows]))
        np.maximum.at(largest, at + firsts // values.shape[1], abs(masses))
    frames = changes.shape[2] + 1
    return [
        Cluster(
            first // frames,
            first % frames,
            last % frames,
            mass,
            np.mean(largest >= abs(mass) - SLACK),
        )
        for first, last, mass in zip(*_runs(beyond(signs[:1])), strict=True)
    ]


def _runs(t: Values) -> tuple[NDArray[np.intp], NDArray[np.intp], Values]:
    """Return the first place, the last place and the sum of each run of one sign."""
    firsts = np.flatnonzero(np.diff(np.sign(t), prepend=np.nan))
    lasts, sums = np.append(firsts[1:], len(t)) - 1, np.add.reduceat(t, firsts)
    return firsts[sums != 0], lasts[sums != 0], sums[sums != 0]
