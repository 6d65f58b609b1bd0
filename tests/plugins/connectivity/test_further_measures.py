"""MIM, Granger causality and phase-amplitude coupling, against closed forms and peers."""

import mne
import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_epochs
from scipy.signal import lfilter

from core import SynchrostateError, compute_connectivity
from core.testing import check_measure
from synchrostate_plugins.connectivity.mim import mim
from synchrostate_plugins.connectivity.pac import pac

pytestmark = pytest.mark.filterwarnings("ignore:fmin=")

SFREQ = 200


def measured(signals, name, band, **settings):
    info = mne.create_info(signals.shape[1], SFREQ, "eeg")
    epochs = mne.EpochsArray(signals, info, verbose="error")
    return compute_connectivity(epochs, name, band, **settings).mean(["freq", "time"]).to_numpy()


def peer(signals, method, seeds, targets, **settings):
    settings |= {"sfreq": SFREQ, "mode": "fourier", "verbose": "error"}
    found = spectral_connectivity_epochs(
        signals, method=method, indices=(seeds, targets), **settings
    )
    return np.array(found.freqs), found.get_data()


def test_mim_is_mne_connectivitys_and_on_the_scalp_the_square_of_imaginary_coherence():
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(30, 9, 200))
    signals[:, 3:6] += rng.normal(size=(3, 3)) @ np.roll(signals[:, :3], 3, axis=2)
    nodes = np.arange(9).reshape(3, 3).tolist()
    _, expected = peer(signals, "mim", nodes[:1] * 2, nodes[1:], fmin=10, fmax=20)
    centred = signals - signals.mean(axis=2, keepdims=True)
    z = np.fft.rfft(centred * np.hanning(200))[..., 10:21].transpose(2, 0, 1)
    ours = mim(z.reshape(1, 11, 30, 1, 3, 3))[0]
    np.testing.assert_allclose(ours[0, 1:], expected.mean(axis=1), rtol=1e-4)
    assert ours[0, 1] > 5 * ours[0, 2]
    lagged = measured(signals, "imcoh", (15, 15), window="epoch")
    np.testing.assert_allclose(measured(signals, "mim", (15, 15)), lagged**2, atol=1e-5)


@pytest.fixture(scope="module")
def driven():
    """a resonates at 20 Hz, and b follows it by one sample."""
    noise = np.random.default_rng(0).normal(size=(2, 400, 500))
    poles = [1, -2 * 0.8 * np.cos(2 * np.pi * 20 / SFREQ), 0.8**2]
    a = lfilter([1], poles, noise[0])
    b = lfilter([1], [1, -0.5], 0.4 * np.roll(a, 1, axis=1) + noise[1])
    turns = np.exp(-2j * np.pi * np.arange(15, 25.1, 0.5) / SFREQ)
    closed_form = np.log(1 + 0.4**2 / abs(np.polyval(poles[::-1], turns)) ** 2).mean()
    return np.stack([a, b], axis=1)[..., 100:], closed_form


def test_granger_is_the_closed_form_of_an_autoregression_and_mne_connectivitys(driven):
    signals, closed_form = driven
    plain = measured(signals, "granger", (15, 25), time_reversed=False)
    np.testing.assert_allclose(plain, [[0, closed_form], [0, 0]], atol=0.03 * closed_form)
    theirs = {}
    for method in ("gc", "gc_tr"):
        freqs, values = peer(signals, method, [[0], [1]], [[1], [0]], fmin=0, gc_n_lags=20)
        theirs[method] = values[:, (freqs >= 15) & (freqs <= 25)].mean(axis=1)
    ours = measured(signals, "granger", (15, 25))[[0, 1], [1, 0]]
    np.testing.assert_allclose(ours, theirs["gc"] - theirs["gc_tr"], atol=0.02 * closed_form)


def test_one_source_in_unequal_noise_has_a_direction_only_without_time_reversal(driven):
    noise = np.random.default_rng(1).normal(size=driven[0].shape)
    mixed = driven[0][:, :1] + noise * [[0.2], [3]]
    assert measured(mixed, "granger", (15, 25), time_reversed=False)[0, 1] > 0.3
    assert abs(measured(mixed, "granger", (15, 25))).max() < 0.03
    assert abs(measured(driven[0][:, [0, 0]], "granger", (15, 25))).max() < 1e-3


def test_granger_refuses_a_transform_without_a_whole_spectrum(driven):
    with pytest.raises(SynchrostateError, match=r"connectivity\.transform"):
        measured(driven[0][:5], "granger", (15, 25), transform="hilbert")


def test_pac_is_tensorpacs_modulation_index():
    from tensorpac.methods import modulation_index

    rng = np.random.default_rng(0)
    phases = rng.uniform(-np.pi, np.pi, (3, 4000))
    amplitudes = rng.rayleigh(size=(3, 4000)) * (1.5 + np.cos(phases[[0, 0, 1]]))
    # One phase at a time, since it counts the samples in a bin over all the phases it is given.
    expected = [modulation_index(each[None, None], amplitudes[:, None]).ravel() for each in phases]
    ours = pac(np.array([np.exp(1j * phases).T, amplitudes.T]))
    np.testing.assert_allclose(ours, expected, atol=1e-8)


def test_pac_finds_whose_phase_moves_whose_amplitude_and_refuses_a_narrow_band():
    rng, seconds = np.random.default_rng(0), np.arange(800) / SFREQ
    slow = np.cos(2 * np.pi * 6 * seconds + rng.uniform(0, 7, (10, 3, 1)))
    fast = np.cos(2 * np.pi * 50 * seconds + rng.uniform(0, 7, (10, 3, 1)))
    fast[:, :2] *= 1 + 0.8 * slow[:, :1]
    signals = slow + 0.5 * fast + 0.3 * rng.normal(size=slow.shape)
    found = measured(signals, "pac", (35, 65), phase_band="theta")
    assert min(found[0, 0], found[0, 1]) > 0.02
    assert found[:, 2].max() < 0.001
    assert found[1:].max() < found[0, 1] / 3
    with pytest.raises(SynchrostateError, match="twice as wide"):
        measured(signals, "pac", (46, 54))


@pytest.mark.parametrize("name", ["mim", "granger"])
def test_they_keep_the_contract(name):
    check_measure(name)
