"""Modified k-means against pycrostates, from the same starts and to the same tolerance."""

import mne
import numpy as np

from benchmarks.harness import Result, race
from core.simulation.scene import head_of
from synchrostate_plugins.clustering import _microstate_fit as maps
from synchrostate_plugins.clustering._microstate_template import template

PEAKS, CHANNELS, STATES, STARTS = 16_000, 19, 4, 100


def microstate_maps() -> Result:
    peaks = _simulated_peaks(np.random.default_rng(0))
    starts = starts_of_pycrostates(PEAKS, STATES, STARTS)
    return race(
        f"Microstate maps, {PEAKS:,} peaks × {CHANNELS} channels, {STARTS} starts",
        "pycrostates",
        lambda: maps.best_maps(peaks, starts),
        lambda: with_pycrostates(peaks, STATES, STARTS),
        _agree,
        repeats=1,
    )


def starts_of_pycrostates(peaks: int, k: int, starts: int) -> np.ndarray:
    """Return the peaks that `with_pycrostates` starts from."""
    seeds = np.random.RandomState(0).randint(100 * starts, size=starts)
    return np.array([np.random.RandomState(seed).choice(peaks, k, replace=False) for seed in seeds])


def with_pycrostates(peaks: maps.Values, k: int, starts: int) -> tuple[maps.Values, float]:
    from pycrostates.cluster import ModKMeans
    from pycrostates.io import ChData

    peer = ModKMeans(k, n_init=starts, max_iter=maps.MAX_STEPS, tol=maps.TOLERANCE, random_state=0)
    info = mne.create_info(peaks.shape[1], 250, "eeg")
    peer.fit(ChData(np.ascontiguousarray(peaks.T, float), info), verbose="error")
    return peer.cluster_centers_, peer.GEV_


def _simulated_peaks(rng: np.random.Generator) -> maps.Values:
    """Return the four usual maps, in smooth noise that leaves them as distinct as real ones."""
    head = head_of(CHANNELS)
    planted = template(head.positions)[rng.integers(STATES, size=PEAKS)]
    noise = head.conduct(head.conduct(rng.normal(0, 0.25, (CHANNELS, PEAKS)))).T
    noise += rng.normal(0, 3, (PEAKS, 3)) @ head.positions.T
    peaks = planted * rng.normal(size=(PEAKS, 1)) + noise
    return 1e-5 * (peaks - peaks.mean(axis=1, keepdims=True))


def _agree(ours: tuple[maps.Values, float], theirs: tuple[maps.Values, float]) -> str:
    r = abs(ours[0] @ theirs[0].T).max(axis=1).min()
    np.testing.assert_array_less(0.999, r)
    np.testing.assert_allclose(ours[1], theirs[1], atol=1e-4)
    return f"maps at r of {r:.4f} or more; both explain {ours[1]:.3f}"


BENCHMARKS = {"microstates": microstate_maps}
