"""The conformance check of a transform."""

from typing import Any

import numpy as np

from core.config.defaults import band_of, bind_with_defaults
from core.contract.records.transform import Transform
from core.testing.samples import BAND, SFREQ, expect
from core.transforms.applying import BandTransform

SAMPLES = 1200
WINDOW = 200
LAG = 0.7  # radians
FAR_OFF = 4.0  # Hz


def check_transform(transform: Transform | str, **parameters: Any) -> None:
    """Check that a transform keeps its contract, on simulated signals.

    It must give frequencies within the band, find the phase by which one rhythm leads another,
    damp a rhythm far outside the band, and own up to the edges that it distorts.

    Parameters
    ----------
    transform : Transform or str
        The transform, or its name.
    **parameters
        Its parameters.

    Raises
    ------
    AssertionError or SynchrostateError
        With the duty that is not met.

    Examples
    --------
    >>> check_transform("hilbert")
    """
    bound = bind_with_defaults(Transform, transform, parameters)
    tuned = BandTransform(bound, band_of(BAND), SFREQ)
    freqs = tuned.frequencies(WINDOW if tuned.windowed else SAMPLES)
    inside = BAND[0] - 1e-6 <= freqs[0] and freqs[-1] <= BAND[1] + 1e-6
    expect(bound, "give frequencies within the band", inside)

    def coefficients(signals: np.ndarray, part: slice = slice(None)) -> np.ndarray:
        gains, span = np.ones((1, len(signals))), range(signals.shape[-1])
        if tuned.windowed:
            starts = np.arange(0, len(span) - WINDOW + 1, WINDOW)
            return tuned.in_windows(signals[None], gains, freqs, WINDOW)(starts, part)
        return tuned.at_samples(signals[None], gains, freqs, span)(span, part)

    time, middle = np.arange(SAMPLES) / SFREQ, len(freqs) // 2
    phase = 2 * np.pi * freqs[middle] * time
    rhythms = np.cos([phase + LAG, phase, 2 * np.pi * FAR_OFF * time])
    z = coefficients(rhythms)
    expect(bound, "repeat itself", np.array_equal(coefficients(rhythms), z))
    alone, slack = coefficients(rhythms, slice(middle, middle + 1)), 1e-4 * np.abs(z).max()
    same = np.allclose(alone[:, 0], z[:, middle], atol=slack)
    expect(bound, "give a frequency the same coefficients alone as with others", same)
    leader, follower, far = z[len(z) // 3 : -len(z) // 3, middle].reshape(-1, 3).T
    lag = np.angle(np.vdot(follower, leader))
    expect(
        bound, "give a greater phase to the rhythm that leads, by its lead", abs(lag - LAG) < 0.05
    )
    damped = np.linalg.norm(far) < 0.3 * np.linalg.norm(leader)
    expect(bound, "damp a rhythm far outside the band", damped)
    if not tuned.windowed:
        cut, edge = SAMPLES // 3, int(np.ceil(tuned.edge * SFREQ))
        error = coefficients(rhythms[:, cut:])[edge:cut] - z[cut + edge : 2 * cut]
        honest = np.abs(error[:, middle]).max(initial=0) < 0.15 * np.abs(leader).max()
        expect(bound, "distort no more seconds than its `edge` gives", honest)
