"""The measures against SciPy and mne-connectivity, on simulated and on real EEG."""

import mne
import numpy as np
import pytest
from mne_connectivity import envelope_correlation, phase_slope_index, spectral_connectivity_epochs
from scipy.signal import coherence

from tests.core.transforms import plain
from tests.core.transforms.plain import connectivity, framing, measure

pytestmark = pytest.mark.filterwarnings("ignore:fmin=")

SFREQ = 500
PEERS = {
    "msc": ("coh", np.square),
    "imcoh": ("imcoh", np.abs),
    "plv": ("plv", np.asarray),
    "sync_index": ("plv", np.asarray),
    "ciplv": ("ciplv", np.asarray),
    "ppc": ("ppc", np.asarray),
    "pli": ("pli", np.asarray),
    "wpli": ("wpli", np.asarray),
    "dwpli": ("wpli2_debiased", np.asarray),
    "dpli": ("dpli", np.asarray),
}
A, B = np.tril_indices(6, -1)


@pytest.fixture(scope="module", params=["simulated", "real"])
def continuous(request):
    if request.param == "simulated":
        return plain.noise(1, 6, 56 * SFREQ)[0]
    path = request.getfixturevalue("real_data") / "arithmetic" / "Subject00_1.edf"
    return mne.io.read_raw_edf(path, verbose="error").get_data(range(6), stop=56 * SFREQ)


def cut(continuous, seconds):
    return continuous.reshape(6, -1, seconds * SFREQ).swapaxes(0, 1)


def peer(name, signals, **settings):
    method, convert = PEERS[name]
    result = spectral_connectivity_epochs(
        signals, method=method, indices=(A, B), sfreq=SFREQ, verbose="error", **settings
    )
    return convert(result.get_data()).T


def test_msc_is_scipys_coherence(continuous):
    freqs, expected = coherence(
        continuous[A], continuous[B], SFREQ, window=np.hanning(2 * SFREQ), noverlap=0
    )
    ours = connectivity(
        cut(continuous, 2), SFREQ, (14, 34), measure("msc"), framing("fourier", "epoch")
    )
    np.testing.assert_allclose(
        ours[0][:, A, B], expected.T[(freqs >= 14) & (freqs <= 34)], atol=1e-5
    )


@pytest.mark.parametrize("name", PEERS)
def test_fourier_measures_are_mnes(name, continuous):
    signals = cut(continuous, 2)
    ours = connectivity(signals, SFREQ, (14, 34), measure(name), framing("fourier", "epoch"))
    expected = peer(name, signals, mode="fourier", fmin=14, fmax=34)
    np.testing.assert_allclose(ours[0][:, A, B], expected, atol=1e-4)


@pytest.mark.parametrize("name", PEERS)
def test_morlet_measures_are_mnes(name, continuous):
    signals, cycles = cut(continuous, 1), 2 * np.pi * np.sqrt(1 / 2) * 1.5
    ours = connectivity(signals, SFREQ, (20, 22), measure(name), framing())[..., A, B]
    expected = peer(
        name, signals, mode="cwt_morlet", cwt_freqs=np.arange(20, 23), cwt_n_cycles=cycles
    )
    # MNE cuts its wavelet a little shorter, which can turn the phase of a coefficient near 0.
    assert np.quantile(np.abs(ours - expected), 0.99) < 1e-4


@pytest.mark.parametrize("bandwidth", [None, 2.5])
def test_multitaper_measures_are_mnes(bandwidth, continuous):
    signals, frames = cut(continuous, 2), framing("multitaper", "epoch", bandwidth=bandwidth)
    for name in PEERS:
        ours = connectivity(signals, SFREQ, (14, 34), measure(name), frames)
        expected = peer(name, signals, mode="multitaper", fmin=14, fmax=34, mt_bandwidth=bandwidth)
        np.testing.assert_allclose(ours[0][:, A, B], expected, atol=1e-4, err_msg=name)


@pytest.mark.parametrize("mode", ["fourier", "multitaper"])
def test_the_phase_slope_index_is_mnes(mode, continuous):
    signals = cut(continuous, 2)
    ours = connectivity(signals, SFREQ, (8, 20), measure("psi"), framing(mode, "epoch"))
    # They leave out the band's edges.
    theirs = phase_slope_index(
        signals, indices=(A, B), sfreq=SFREQ, mode=mode, fmin=7.9, fmax=20.1, verbose="error"
    ).get_data()[:, 0]
    assert np.abs(theirs).max() > 0.05
    np.testing.assert_allclose(ours[0, 0, A, B], theirs, atol=1e-4)


def test_sliding_wpli_is_mnes_on_the_same_windows(continuous):
    signals = cut(continuous, 7)
    ours = connectivity(signals, SFREQ, (4, 7), measure("wpli"), framing("fourier", "sliding"))
    assert len(ours) == 130
    for frame in range(0, 130, 13):
        window = signals[..., 25 * frame : 25 * frame + 250]
        expected = peer("wpli", window, mode="fourier", fmin=4, fmax=7)  # unpadded: 4 and 6 Hz
        np.testing.assert_allclose(ours[frame, ::2][:, A, B], expected, atol=1e-4)


def test_envelope_correlation_is_mnes(continuous):
    signals = cut(continuous, 1)[:8]
    z = plain.morlet(signals, SFREQ, [20])[0].swapaxes(1, 2)
    expected = envelope_correlation(z, verbose="error").get_data("dense").mean(axis=0)[..., 0]
    bound = measure("envelope_correlation", over="per_trial")
    ours = connectivity(signals, SFREQ, (20, 20), bound, framing("morlet", "epoch"))
    np.testing.assert_allclose(ours[0, 0], expected, atol=1e-4)
