from itertools import product

import mne
import numpy as np
import pytest

from core.io.settings import PreprocessSettings
from core.stages.preprocess.filtering import Filter

EDGES = list(product([None, 0.1, 0.5, 1.1, 3, 8, 30], [None, 4, 20, 45, 49, 100]))


@pytest.mark.parametrize("sfreq", [100, 128, 250, 499.7, 1024])
def test_the_fir_filter_is_mnes(sfreq):
    signals = np.random.default_rng(0).normal(size=(2, 40_000))
    for low, high in EDGES:
        if (low or high) and (low or 0) < (high or sfreq / 4) < sfreq / 2:
            settings = PreprocessSettings(filter="fir", highpass=low, lowpass=high)
            expected = mne.filter.filter_data(signals, sfreq, low, high, verbose="error")
            np.testing.assert_allclose(
                Filter(sfreq, sfreq, settings)(signals), expected, atol=1e-10
            )
