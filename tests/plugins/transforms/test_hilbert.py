import numpy as np
import pytest
from scipy.signal import butter, hilbert, sosfiltfilt

from core import SynchrostateError
from core.transforms.applying import BandTransform
from tests.core.transforms import plain


def coefficients(signals, edges, span):
    tuned = BandTransform(plain.transform("hilbert"), plain.band(*edges), 200)
    freqs = tuned.frequencies(signals.shape[-1])
    assert freqs.tolist() == [np.mean(edges)]
    return tuned.at_samples(signals, np.ones(signals.shape[:2]), freqs, span)(span, slice(None))


@pytest.mark.parametrize("edges", [(1, 4), (8, 13), (30, 48)])
def test_equals_scipys_filter_and_analytic_signal_away_from_the_ends(edges):
    signals = plain.noise(2, 3, 12000) + 50
    # Padded, or the jump between SciPy's two ends would spread over the whole imaginary part.
    padded = np.pad(signals - 50, [(0, 0), (0, 0), (2000, 2000)])
    expected = hilbert(sosfiltfilt(butter(4, edges, "bandpass", output="sos", fs=200), padded))
    ours = coefficients(signals, edges, range(5000, 7000))[:, 0].transpose(1, 2, 0)
    np.testing.assert_allclose(ours, expected[..., 7000:9000], atol=2e-4 * expected.std())


def test_the_end_of_a_trial_does_not_reach_its_start():
    signals = np.zeros((1, 1, 600))
    signals[..., -20:] = np.cos(np.pi * np.arange(20) / 10)
    z = np.abs(coefficients(signals, (8, 13), range(600)))
    assert z[:50].max() < 1e-3 * z.max()


def test_a_single_frequency_is_no_band():
    with pytest.raises(SynchrostateError, match="needs a band"):
        plain.estimator((10, 10), plain.framing("hilbert")).check()
