import numpy as np

from core.simulation.scene import band_noise
from core.testing import check_state_finder
from synchrostate_plugins.clustering.leida import leading_eigenvectors, leida, predict
from tests.plugins.clustering.cohorts import SFREQ, signals_of

BAND = (8, 12)
PATTERNS = np.array([np.repeat([1, -1], 6), np.tile([1, -1], 6), np.tile([1, 1, -1, -1], 3)])


def test_the_closed_form_is_the_eigensolvers_vector():
    phases = np.random.default_rng(0).uniform(0, 7, (50, 9))
    expected = np.linalg.eigh(np.cos(phases[:, :, None] - phases[:, None]))[1][..., -1]
    np.testing.assert_allclose(abs((leading_eigenvectors(phases) * expected).sum(axis=1)), 1)


def cohort(strength):
    rng = np.random.default_rng(0)
    planted = rng.integers(3, size=(4, 40)).repeat(SFREQ, axis=1)
    rhythms = band_noise(rng, (4, 13, planted.shape[1]), SFREQ, 10, 1.5)
    signals = strength * PATTERNS[planted].swapaxes(1, 2) * rhythms[:, :1] + rhythms[:, 1:]
    return signals_of([[each] for each in signals.astype(np.float32)], BAND), planted


def test_planted_states_come_back_with_their_timing_and_noise_has_none():
    signals, planted = cohort(strength=1.5)
    found = leida(signals, seed=0, k=3, restarts=5)
    likeness = abs(found.model["maps"] @ PATTERNS.T) / np.sqrt(12)
    assert likeness.max(axis=0).min() > 0.98
    predicted = predict(found.model, signals.by_subject()[0])
    truth = planted[0][(np.arange(len(predicted.label)) * SFREQ / predicted.rate).astype(int)]
    assert np.mean(likeness.argmax(axis=1)[predicted.label] == truth) > 0.8
    assert leida(cohort(strength=0)[0], seed=0, k=3, restarts=5).cost[3] > 2 * found.cost[3]


def test_it_keeps_the_contract():
    check_state_finder("leida", restarts=2)
