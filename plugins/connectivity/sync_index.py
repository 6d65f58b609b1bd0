"""Synchronisation index: how steady a phase difference is over a state or a window."""

from typing import Literal

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl, warn

from ._pairs import as_matrices, band_mean, phase_locking, pooled_tapers

SAMPLES_AT_ONCE = 64


def sync_index(
    z: Coefficients, *, over: Literal["pooled", "per_trial", "trial_mean"] = "pooled"
) -> Matrix:
    """Return abs(mean exp(i (phi_a - phi_b))).

    Parameters
    ----------
    over
        `pooled` takes one mean over trials and samples. `per_trial` averages each trial's index.
        `trial_mean`, as published, puts the trial mean of abs(phi_a - phi_b) in the exponent.
    """
    trials, samples = z.shape[2:4]
    if samples == 1 and (over != "pooled" or trials == 1):
        warn(
            f"sync_index with over={over} was taken on a single sample or Fourier window, where "
            "it is 1 whatever the data. Use over=pooled on several trials, or Morlet coefficients "
            "over longer states or windows."
        )
    if over == "pooled":
        return band_mean(np.abs(phase_locking(pooled_tapers(z))))
    if over == "trial_mean":
        return _of_trial_mean(z.reshape(*z.shape[:3], -1, z.shape[-1]))
    total = np.abs(phase_locking(pooled_tapers(z[:, :, :1])))
    for trial in range(1, trials):
        total += np.abs(phase_locking(pooled_tapers(z[:, :, trial : trial + 1])))
    return band_mean(total) / trials


def _of_trial_mean(z: Coefficients) -> Matrix:
    from ._phase_kernels import mean_distances

    frames, freqs, trials, samples, channels = z.shape
    total = np.zeros((frames, freqs, channels * (channels - 1) // 2), complex)
    for start in range(0, samples, SAMPLES_AT_ONCE):
        part = z[:, :, :, start : start + SAMPLES_AT_ONCE].swapaxes(2, 3)
        instants = np.ascontiguousarray(part, np.complex64).reshape(-1, trials, channels)
        angles = mean_distances(instants, False).reshape(*part.shape[:3], total.shape[-1])
        total.real += np.cos(angles).sum(axis=2)
        total.imag += np.sin(angles).sum(axis=2)
    return as_matrices(band_mean(np.abs(total)) / samples, channels, diagonal=1)


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "sync_index",
            sync_index,
            bounds=(0, 1),
            batched=True,
            window="sliding",
            min_trials=1,
            tapered=True,
            cautions={
                "over=trial_mean": "The published synchronisation index gives almost uniform "
                "networks."
            },
            label="synchronisation index",
            citation="Mormann et al. (2000), Physica D 144, 358-369",
        )
    ]
