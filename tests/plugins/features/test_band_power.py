import numpy as np
import pytest

from tests.plugins.features.recordings import compute, sine, with_epochs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_power_is_averaged_over_trials_and_its_log_over_live_channels():
    flat = np.zeros(500)
    trials = [[sine(6, 2) + sine(30, 50), sine(5, 20), flat], [sine(6, 6), sine(5, 20), flat]]
    expected = (np.log10((2 + 18) / 2) + np.log10(200)) / 2
    assert compute("band_power", with_epochs(trials, 250, (4, 7))) == pytest.approx(
        {"band_power": expected}, rel=1e-4
    )


def test_a_flat_recording_has_no_log_power():
    recording = with_epochs(np.zeros((2, 2, 250)), 250, (4, 7))
    assert np.isnan(compute("band_power", recording)["band_power"])
