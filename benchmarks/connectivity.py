"""Connectivity against mne-connectivity, and epochs to states against the plain recipe."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from benchmarks.harness import Result, race
from core import StateFinder
from core.api.connectivity import make_estimator
from core.contract.binding import bind
from core.contract.registry import load_registry
from core.stages.connectivity.frames import segment_blocks
from core.transforms.settings import Band

Array = NDArray[Any]

WAVELET, CYCLES = "cmor1.0-1.5", 1.5
MNE_CYCLES = 2 * np.pi * np.sqrt(1 / 2) * CYCLES  # the same wavelet, in MNE's terms
GAMMA = Band(name="gamma", low=30, high=48)
GAMMA_FREQS = np.arange(30.0, 49)


def epochs_to_states() -> Result:
    signals = _planted_states()

    def ours() -> Array:
        frames = _connectivity(signals, 250, GAMMA, "phase_difference", "mean")
        a, b = np.triu_indices(signals.shape[1], 1)
        return bind(load_registry().get(StateFinder, "kmeans_elbow"))(
            frames[:, 0, a, b], seed=0
        ).label

    return race(
        "Epochs to states, 128 channels × 40 trials × 250 samples × 19 frequencies",
        "pywt.cwt, NumPy and scikit-learn",
        ours,
        lambda: _plain_states(signals),
        _same_states,
    )


def morlet_plv() -> Result:
    signals = _planted_states()
    return race(
        "Morlet PLV, 128 channels × 40 trials × 250 samples × 19 frequencies",
        "mne-connectivity",
        lambda: _connectivity(signals, 250, GAMMA, "plv", "mean")[:, 0],
        lambda: _mne(
            signals,
            250,
            GAMMA,
            "plv",
            mode="cwt_morlet",
            cwt_freqs=GAMMA_FREQS,
            cwt_n_cycles=MNE_CYCLES,
            faverage=True,
        )[:, 0],
        lambda ours, theirs: _within(1e-3, ours, theirs.T),
    )


def sliding_wpli() -> Result:
    signals, theta = _noise(30, 34, 7 * 250), Band(name="theta", low=4, high=7)
    starts = np.rint(np.arange(5, 135) * 12.5).astype(int) - 62

    def theirs() -> Array:
        windows = (signals[..., start : start + 125] for start in starts)
        return np.array([_mne(window, 250, theta, "wpli", mode="fourier").T for window in windows])

    return race(
        "WPLI in 130 sliding windows, 34 channels × 30 trials × 7 s",
        "mne-connectivity, a call for each window",
        lambda: _connectivity(signals, 250, theta, "wpli", "each"),
        theirs,
        # MNE does not pad a window, so it computes only 4 and 6 Hz of our four frequencies.
        lambda ours, theirs: _within(1e-4, ours[:, ::2], theirs),
        repeats=5,
    )


def coherence() -> Result:
    signals, beta = _noise(30, 128, 3 * 256), Band(name="beta", low=14, high=34)
    return race(
        "Coherence, 128 channels × 30 epochs × 3 s",
        "mne-connectivity",
        lambda: _connectivity(signals, 256, beta, "msc", "each")[0],
        lambda: _mne(signals, 256, beta, "coh", mode="fourier"),
        lambda ours, theirs: _within(1e-4, ours, theirs.T**2),
        repeats=7,
    )


def _noise(trials: int, channels: int, samples: int) -> Array:
    sources = np.random.default_rng(0).normal(size=(trials, channels, samples))
    return sources + 0.7 * np.roll(sources, (1, 1), axis=(1, 2))


def _planted_states() -> Array:
    """Return a simulated 39 Hz rhythm in noise, whose channel lags take four patterns in turn."""
    rng = np.random.default_rng(1)
    lags = rng.uniform(-np.pi, np.pi, (128, 4))[:, np.arange(250) * 4 // 250]
    onsets = rng.uniform(-np.pi, np.pi, (40, 1, 1))
    return _noise(40, 128, 250) + np.cos(2 * np.pi * 39 * np.arange(250) / 250 + lags + onsets)


def _connectivity(
    signals: Array, sfreq: float, band: Band, name: str, freqs: Literal["each", "mean"]
) -> Array:
    blocks = segment_blocks([(0, signals)], sfreq, make_estimator(name, band.edges, {}), freqs)
    first, *rest = blocks
    return np.concatenate([first, *rest]) if rest else first


def _mne(signals: Array, sfreq: float, band: Band, method: str, **settings: Any) -> Array:
    from mne_connectivity import spectral_connectivity_epochs

    return spectral_connectivity_epochs(
        signals,
        method=method,
        indices=np.tril_indices(signals.shape[1], -1),
        sfreq=sfreq,
        fmin=band.low,
        fmax=band.high,
        verbose="error",
        **settings,
    ).get_data()


def _plain_states(signals: Array) -> Array:
    import pywt
    from sklearn.cluster import KMeans

    trials, channels, samples = signals.shape
    total = np.zeros((channels, channels, samples))
    for trial in signals:
        coefficients, _ = pywt.cwt(trial, CYCLES * 250 / GAMMA_FREQS, WAVELET)
        for phase in np.angle(coefficients):
            difference = np.abs(phase[:, None] - phase[None, :])
            total += np.minimum(difference, 2 * np.pi - difference)
    frames = total[np.triu_indices(channels, 1)].T / (trials * len(GAMMA_FREQS))
    fits = [KMeans(k, n_init=10, random_state=0).fit(frames) for k in range(1, 11)]
    costs = np.array([fit.inertia_ for fit in fits])
    return fits[np.argmax(np.linspace(costs[0], costs[-1], len(costs)) - costs)].labels_


def _same_states(ours: Array, theirs: Array) -> str:
    from scipy.optimize import linear_sum_assignment
    from sklearn.metrics import confusion_matrix

    np.testing.assert_equal(ours.max(), theirs.max())
    counts = confusion_matrix(ours, theirs)
    shared = counts[linear_sum_assignment(counts, maximize=True)].sum() / len(ours)
    np.testing.assert_array_less(0.97, shared)  # pywt.cwt is up to half a sample late.
    return f"{ours.max() + 1} states on both sides; {shared:.1%} of labels equal"


def _within(tolerance: float, matrices: Array, lower_triangles: Array) -> str:
    a, b = np.tril_indices(matrices.shape[-1], -1)
    np.testing.assert_allclose(matrices[..., a, b], lower_triangles, atol=tolerance, rtol=0)
    return f"largest difference {np.abs(matrices[..., a, b] - lower_triangles).max():.0e}"


BENCHMARKS = {
    "states": epochs_to_states,
    "plv": morlet_plv,
    "wpli": sliding_wpli,
    "coherence": coherence,
}
