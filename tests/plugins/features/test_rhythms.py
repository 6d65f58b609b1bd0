import warnings
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from scipy import signal

from core import SynchrostateWarning
from synchrostate_plugins.features.rhythms import rhythms
from tests.plugins.features.recordings import sine, with_epochs

SFREQ = 128
BANDS = [(1, 4), (4, 8), (8, 13), (13, 30), (30, 48)]


def measure(volts, sfreq=SFREQ, lobes=(), **attrs):
    epochs = with_epochs(volts, sfreq, None).epochs.assign_attrs(attrs)
    return rhythms(SimpleNamespace(epochs=epochs, bands=BANDS, lobes=dict(lobes)))


def planted(seed, exponent, peak=None, spread=1.0, seconds=120, channels=3):
    """Return epochs of 5 s whose density is 100 µV²/Hz at 1 Hz, with alpha and beta on top."""
    freqs = np.fft.rfftfreq(seconds * SFREQ, 1 / SFREQ)
    density = 100 / np.maximum(freqs, 0.5) ** exponent
    for centre, times, sd in [(peak, 5, spread), (2 * peak, 0.7, 2.5)] if peak else []:
        density += times * 100 / centre**exponent * np.exp(-0.5 * ((freqs - centre) / sd) ** 2)
    white = np.random.default_rng(seed).normal(size=(channels, seconds * SFREQ))
    volts = 1e-6 * np.fft.irfft(np.fft.rfft(white) * np.sqrt(density * SFREQ / 2))
    return volts.reshape(channels, -1, 5 * SFREQ).swapaxes(0, 1)


def test_sines_share_the_power_as_their_squared_amplitudes():
    channels = [sine(6, 1) + sine(10, 2) + sine(60, 9), sine(20, 3), 0 * sine(1, 1)]
    found = measure([channels], 250)
    assert found["relative_power_E0"] == pytest.approx([0, 0.2, 0.8, 0, 0], abs=1e-3)
    assert np.isnan(found["relative_power_E2"]).all()
    assert found["relative_power"] == pytest.approx([0, 0.1, 0.4, 0.5, 0], abs=1e-3)


def test_white_noise_shares_its_power_by_width_up_to_the_low_pass():
    noise = np.random.default_rng(0).normal(0, 1e-5, (40, 8, 5 * SFREQ))
    shares = measure(noise)["relative_power"]
    assert sum(shares) == pytest.approx(1)
    assert shares == pytest.approx(np.array([3, 4, 5, 17, 15]) / 44, rel=0.05)
    with pytest.warns(SynchrostateWarning, match="outside 1–30 Hz"):
        shares = measure(noise, lowpass=30)["relative_power"]
    assert shares == pytest.approx(np.array([3, 4, 5, 17, np.nan]) / 29, rel=0.05, nan_ok=True)


@pytest.mark.parametrize(
    ("exponent", "peak", "spread"),
    [(0.7, 7.6, 0.5), (1, 10.25, 0.2), (1.5, 9.1, 1), (2, 12.4, 1), (2.2, 8.35, 1.2)],
)
def test_planted_spectra_come_back(exponent, peak, spread):
    found = measure(planted(0, exponent, peak, spread))
    assert found["alpha_peak"] == pytest.approx(peak, abs=0.25)
    assert found["aperiodic_exponent"] == pytest.approx(exponent, abs=0.1)
    assert found["aperiodic_offset"] == pytest.approx(2, abs=0.12)


@pytest.mark.parametrize("peak", [None, 6.2, 14])
@pytest.mark.parametrize("seconds", [20, 300])
def test_there_is_no_alpha_peak_in_noise_or_on_the_flank_of_another(peak, seconds):
    noise = planted(1, 1.5, None, seconds=seconds)
    rhythm = planted(2, 1.5, peak, seconds=seconds) if peak == 14 else noise
    if peak == 6.2:  # with no harmonic, which would lie in alpha
        rhythm = noise + np.resize(sine(peak, 8, SFREQ, 5), noise.shape)
    assert np.isnan(measure(rhythm)["alpha_peak"])


def test_the_alpha_peak_is_that_of_the_back_of_the_head():
    volts = np.hstack([planted(0, 1, 8, channels=1) * 3, planted(1, 1, 11, channels=1)])
    found = measure(volts, lobes={"E0": "frontal", "E1": "occipital"})
    assert found["alpha_peak"] == pytest.approx(11, abs=0.25)


def test_a_low_pass_does_not_steepen_the_slope():
    design = signal.butter(5, 30, fs=SFREQ, output="sos")
    filtered = signal.sosfiltfilt(design, planted(0, 1), padtype="even")
    assert measure(filtered)["aperiodic_exponent"] > 1.3
    with pytest.warns(SynchrostateWarning):
        assert measure(filtered, lowpass=30)["aperiodic_exponent"] == pytest.approx(1, abs=0.1)


def test_the_exponent_of_real_eeg_is_fooofs(real_data):
    with warnings.catch_warnings(record=True):  # it announces its successor
        from fooof import FOOOF

    errors = []
    for path in sorted((real_data / "arithmetic").glob("*_1.edf")):
        volts = mne.io.read_raw(path, verbose="error").get_data(range(19), stop=30_000)
        freqs, density = signal.welch(1e6 * volts, 500, nperseg=1000)
        theirs = FOOOF(peak_width_limits=(1, 12), max_n_peaks=6, verbose=False)
        theirs.fit(freqs, density.mean(axis=0), (2, 40))
        errors.append(measure([volts], 500)["aperiodic_exponent"] - theirs.aperiodic_params_[1])
    assert np.median(np.abs(errors)) < 0.01
    assert np.abs(errors).max() < 0.05
