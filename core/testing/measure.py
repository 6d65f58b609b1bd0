"""The conformance check of a measure."""

from typing import Any

import numpy as np

from core.api.connectivity import compute_connectivity
from core.config.defaults import bind_with_defaults
from core.contract.records.measure import Measure
from core.testing.samples import BAND, as_epochs, expect, sample_signals


def check_measure(measure: Measure | str, **parameters: Any) -> None:
    """Check that a measure keeps its contract, on simulated signals.

    It must be bounded, repeatable, free of the unit and of the channels' order, and depend on the
    signals. It must be symmetric or, if it is directed, higher from the channel that leads.

    Parameters
    ----------
    measure : Measure or str
        The measure, or its name.
    **parameters
        Its parameters.

    Raises
    ------
    AssertionError or SynchrostateError
        With the duty that is not met.

    Examples
    --------
    >>> check_measure("wpli")
    """
    bound = bind_with_defaults(Measure, measure, parameters)
    signals, order = sample_signals(), [3, 0, 4, 2, 1]

    def measured(signals: np.ndarray, **given: Any) -> np.ndarray:
        # Shape, symmetry and bounds are checked on every call, here as in a run.
        epochs = as_epochs(signals)
        return compute_connectivity(epochs, measure, BAND, **parameters, **given).to_numpy()

    values = measured(signals)
    expect(bound, "repeat itself", np.array_equal(measured(signals), values))
    expect(bound, "ignore the unit", np.allclose(measured(signals * 1e6), values, atol=1e-4))
    permuted = np.allclose(measured(signals[:, order]), values[order][:, order], atol=1e-4)
    expect(bound, "be permuted along with the channels", permuted)
    hint = "(one that compares frequencies needs whole_band=True)"
    coupled = signals.copy()
    coupled[:, 1] = np.roll(signals[:, 0], 1, axis=-1) + 0.1 * signals[:, 1]  # The first leads.
    delayed = measured(coupled)
    expect(bound, f"depend on the signals {hint}", not np.allclose(delayed, values, atol=1e-6))
    averaged = np.allclose(measured(signals, freqs="mean")[:, :, 0], values.mean(axis=2), atol=1e-4)
    expect(bound, f"give the mean of its frequencies for a band {hint}", averaged)
    if bound.plugin.directed:
        leads = delayed[0, 1].mean() > delayed[1, 0].mean()
        expect(bound, "be higher at (a, b) than at (b, a) when a leads", leads)
