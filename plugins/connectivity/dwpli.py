"""Debiased weighted phase lag index: an estimate of the squared index."""

from core import Coefficients, Matrix, Measure, hookimpl

from ._pairs import as_matrices, band_mean, pooled_tapers, ratio

CANCELLED = 1e-6  # Where one observation holds all the lag, the weight is only round-off.


def dwpli(z: Coefficients) -> Matrix:
    """Return ((sum Im S)² - sum (Im S)²) / ((sum abs(Im S))² - sum (Im S)²)."""
    from ._lag_kernels import LAG, SQUARE, lag_sums

    observations = pooled_tapers(z)
    signed, absolute = lag_sums(observations, LAG)
    squared, _ = lag_sums(observations, SQUARE)
    weight = absolute**2 - squared
    weight[weight < CANCELLED * squared] = 0
    index = ratio(signed**2 - squared, weight).clip(-1, 1)
    return as_matrices(band_mean(index), z.shape[-1])


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "dwpli",
            dwpli,
            bounds=(-1, 1),
            batched=True,
            transform="fourier",
            window="sliding",
            tapered=True,
            lagged=True,
            label="debiased WPLI",
            citation="Vinck et al. (2011), NeuroImage 55, 1548-1565",
        )
    ]
