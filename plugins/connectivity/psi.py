"""Phase slope index: whether a lag grows with frequency, as it does after a delay."""

from core import Coefficients, Matrix, Measure, hookimpl

from ._pairs import coherency, pooled


def psi(z: Coefficients) -> Matrix:
    """Return Im of the sum of conj C(f) C(f + df) over the band, where C is the coherency."""
    real, imaginary = coherency(pooled(z))
    slope = (real[:, :-1] * imaginary[:, 1:] - imaginary[:, :-1] * real[:, 1:]).sum(axis=1)
    return (slope - slope.swapaxes(1, 2)) / 2  # Exactly antisymmetric, despite round-off.


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "psi",
            psi,
            batched=True,
            transform="fourier",
            window="epoch",
            directed=True,
            whole_band=True,
            lagged=True,
            label="phase slope index",
            methods="The phase slope index was summed over the band, and not divided by its "
            "standard error. It is positive when the first channel of a pair leads.",
            citation="Nolte et al. (2008), Physical Review Letters 100, 234101",
        )
    ]
