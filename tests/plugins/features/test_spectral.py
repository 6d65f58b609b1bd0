import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from core import SynchrostateError
from tests.plugins.features.recordings import compute, sine, with_epochs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def with_scipy(volts, sfreq, band):
    """Return the five measures of one channel in one epoch."""
    microvolts = volts.astype(float) * 1e6
    padded = max(len(volts), sfreq)
    freqs, density = signal.periodogram(microvolts, sfreq, np.hanning(len(volts)), padded)
    median, edge = freqs[np.searchsorted(density.cumsum() / density.sum(), [0.5, 0.95])]
    power = density[(freqs > band[0] - 1e-9) & (freqs < band[1] + 1e-9)].sum() * freqs[1]

    window = round(sfreq / 2)
    *_, magnitude = signal.spectrogram(
        microvolts, sfreq, np.hanning(window), noverlap=window // 2, nfft=sfreq, mode="magnitude"
    )
    magnitude = magnitude[band[0] : band[1] + 1]
    magnitude /= magnitude.max()
    mean_power = (magnitude**2).mean(axis=1)
    bandwidth = mean_power >= mean_power.max() / 2
    return power, median, edge, magnitude.mean(), magnitude[bandwidth].mean()


def assert_equals_scipy(recording):
    features = compute("spectral", recording)
    epochs = recording.epochs
    measures = ["band_power", "median_frequency", "spectral_edge", "stft_mean", "stft_bw"]
    assert len(features) == len(measures) * epochs.sizes["channel"]
    for channel in epochs.channel.values:
        trials = epochs.sel(channel=channel).values
        expected = np.mean([with_scipy(x, epochs.sfreq, recording.band) for x in trials], axis=0)
        assert_allclose([features[f"{name}_{channel}"] for name in measures], expected, rtol=1e-6)


@pytest.mark.parametrize(("sfreq", "samples"), [(256, 768), (250, 275), (250, 200)])
def test_noise_equals_scipy(sfreq, samples):
    volts = np.random.default_rng(0).normal(5e-5, 1e-5, (3, 2, samples))
    assert_equals_scipy(with_epochs(volts, sfreq, (14, 34)))


def test_real_eeg_equals_scipy(real_data):
    raw = mne.io.read_raw_edf(real_data / "arithmetic" / "Subject00_2.edf", verbose="error")
    volts = raw.get_data(picks=range(5), stop=6000).reshape(5, 4, 1500).swapaxes(0, 1)
    assert_equals_scipy(with_epochs(volts, 500, (14, 34)))


def test_sines_in_closed_form():
    recording = with_epochs([[sine(6, 20) + sine(20, 10)]], 250, (14, 34))
    features = compute("spectral", recording)
    assert features["band_power_E0"] == pytest.approx(10**2 / 2, rel=1e-4)
    assert features["median_frequency_E0"] == 6
    assert features["spectral_edge_E0"] == 20
    # A Hann window of 0.5 s passes 8 / (3 pi) of a sine that is 1 Hz off; 2 Hz off is too weak.
    assert features["stft_bw_E0"] == pytest.approx((1 + 2 * 8 / (3 * np.pi)) / 3, rel=5e-3)
    assert compute("spectral", recording, quantiles_of="band")["median_frequency_E0"] == 20


def test_flat_epochs_count_only_towards_power():
    flat = np.full(500, 3e-6)
    features = compute("spectral", with_epochs([[sine(20, 10), flat], [flat, flat]], 250, (14, 34)))
    alone = compute("spectral", with_epochs([[sine(20, 10)]], 250, (14, 34)))
    assert features.pop("band_power_E0") == pytest.approx(alone.pop("band_power_E0") / 2)
    assert features.pop("band_power_E1") == 0
    defined = {name: value for name, value in features.items() if not np.isnan(value)}
    assert defined == pytest.approx(alone)


def test_what_cannot_be_resolved_is_refused():
    with pytest.raises(SynchrostateError, match=r"features\.spectral\.width=3 .* 2 s"):
        compute("spectral", with_epochs([[sine(20, 1)]], 250, (14, 34)), width=3)
    with pytest.raises(SynchrostateError, match="wider band"):
        compute("spectral", with_epochs([[sine(20, 1)]], 250, (10.1, 10.4)))
