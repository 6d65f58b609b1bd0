"""Phase difference: how far apart two channels' phases are, on average."""

from typing import Literal

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl

from ._pairs import as_matrices, pooled


def phase_difference(
    z: Coefficients, *, form: Literal["circular", "published"] = "circular"
) -> Matrix:
    """Return the mean of d = abs(phi_a - phi_b), or of its distance round the circle.

    Parameters
    ----------
    form
        `circular` takes min(d, 2 pi - d). `published` takes d, which jumps when a phase wraps.
    """
    from ._phase_kernels import mean_distances

    frames, channels = len(z), z.shape[-1]
    whole_band = pooled(z).reshape(frames, -1, channels)
    return as_matrices(mean_distances(whole_band, form == "circular"), channels)


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "phase_difference",
            phase_difference,
            bounds=(0, 2 * np.pi),
            batched=True,
            min_trials=1,
            unit="rad",
            cautions={
                "form=published": "The published phase difference jumps whenever a phase wraps, "
                "so even a steady rhythm appears to have states."
            },
            signed=True,
            label="phase difference",
            citation="Jamal et al. (2015), Biomedical Physics & Engineering Express 1, 015002",
        )
    ]
