"""Envelope correlation: whether amplitudes rise together, once zero lag is removed."""

from typing import Literal

from core import Coefficients, Matrix, Measure, hookimpl, warn

from ._pairs import as_matrices, pooled


def envelope_correlation(
    z: Coefficients, *, over: Literal["pooled", "per_trial"] = "pooled"
) -> Matrix:
    """Return abs(corr(abs(Im S) / abs(z_b), abs(z_b))), averaged over both orders of a pair.

    Parameters
    ----------
    over
        `pooled` takes one correlation over trials and samples. `per_trial` averages each trial's.
    """
    from ._envelope_kernels import mean_correlations

    frames, _, trials, samples, channels = z.shape
    observations = trials * samples if over == "pooled" else samples
    if observations < 3:
        warn(
            f"envelope_correlation with over={over} was taken on fewer than 3 values, where it "
            "says nothing. Use over=pooled on several trials, or Morlet coefficients over longer "
            "states or windows."
        )
    repeats = pooled(z).reshape(frames, -1, observations, channels)
    return as_matrices(mean_correlations(repeats), channels)


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "envelope_correlation",
            envelope_correlation,
            bounds=(0, 1),
            batched=True,
            window="sliding",
            min_trials=1,
            lagged=True,
            label="envelope correlation",
            citation="Hipp et al. (2012), Nature Neuroscience 15, 884-890",
        )
    ]
