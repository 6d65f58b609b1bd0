import mne
import numpy as np
import pandas as pd
import pytest

import core
from core.api import connectivity
from tests.studies import CHANNELS


def epochs_of(seconds=1.0, trials=6, sfreq=128, types="eeg"):
    signals = np.random.default_rng(0).normal(size=(trials, len(CHANNELS), round(seconds * sfreq)))
    return mne.EpochsArray(signals, mne.create_info(CHANNELS, sfreq, types), verbose="error")


def test_every_export_exists():
    assert all(getattr(core, name) for name in core.__all__)


@pytest.mark.parametrize(
    ("measure", "seconds", "band", "shape"),
    [
        ("phase_difference", 1, (30, 48), (19, 128)),
        ("wpli", 7, "theta", (4, 130)),
        ("msc", 3, (14, 34), (61, 1)),
    ],
)
def test_measures_default_as_their_yaml_does(measure, seconds, band, shape):
    frames = core.compute_connectivity(epochs_of(seconds), measure, band=band)
    assert frames.dims == ("channel_a", "channel_b", "freq", "time")
    assert frames.shape == (8, 8, *shape)
    mean = core.compute_connectivity(epochs_of(seconds), measure, band=band, freqs="mean")
    np.testing.assert_allclose(mean, frames.mean("freq", keepdims=True), atol=1e-5)


def test_only_good_brain_channels_are_used_and_the_epochs_are_left_alone():
    epochs = epochs_of(types=["eeg"] * 6 + ["eog", "stim"])
    epochs.info["bads"] = ["C3"]
    before = epochs.get_data()
    frames = core.compute_connectivity(epochs, "plv")
    assert frames["channel_a"].values.tolist() == ["Fp1", "Fp2", "C4", "P3", "P4"]
    np.testing.assert_array_equal(epochs.get_data(), before)


def test_a_large_result_is_lazy_and_the_same(monkeypatch):
    eager = core.compute_connectivity(epochs_of(), "plv")
    monkeypatch.setattr(connectivity, "LAZY_ABOVE_BYTES", 0)
    monkeypatch.setattr(connectivity, "CHUNK_BYTES", 250_000)
    lazy = core.compute_connectivity(epochs_of(), "plv")
    assert len(lazy.chunks[-1]) == 3
    np.testing.assert_allclose(lazy, eager, atol=1e-5)
    np.testing.assert_array_equal(
        core.find_states(lazy, k=2)["label"], core.find_states(eager, k=2)["label"]
    )


def test_saved_states_fit_new_frames_by_channel_name():
    frames = core.compute_connectivity(epochs_of(), "phase_difference", freqs="mean")
    states = core.find_states(frames, "kmeans_elbow", k=3)
    turned = frames.sel(channel_a=CHANNELS[::-1], channel_b=CHANNELS[::-1]).isel(time=slice(40, 90))
    fitted = core.find_states(turned, saved=states)
    np.testing.assert_array_equal(fitted["label"], states["label"][40:90])


def test_numeric_labels_make_the_highest_positive_and_rows_pair_by_position():
    labels = np.arange(14) % 2
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(14, 3)), index=[5] * 14)
    values[1] += 20 * labels
    found = core.evaluate_classifier(values, labels, "svm", permutations=19, degree=1)
    assert (found["positive"], found["ranking"][0]["feature"]) == ("1", "1")
    assert (found["nested"]["accuracy"], found["nested"]["p_value"]) == (1, 0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: core.compute_connectivity(epochs_of(), "wplii"), "Did you mean wpli"),
        (lambda: core.compute_connectivity(epochs_of(), "wpli", widht=1), "Did you mean width"),
        (lambda: core.compute_connectivity(epochs_of(), "wpli", width=-1), "width=-1 is not valid"),
        (lambda: core.compute_connectivity(epochs_of(), "plv", band="gama"), "Did you mean gamma"),
        (lambda: core.compute_connectivity(epochs_of(), "plv", band=(30, 64)), "Nyquist"),
        (lambda: core.compute_connectivity(epochs_of(trials=1), "wpli"), "at least 2"),
        (lambda: core.compute_connectivity(np.zeros((5, 3, 99)), "plv"), "needs mne.Epochs"),
        (lambda: core.find_states(np.zeros((3, 3, 9))), "must be a DataArray"),
        (lambda: core.evaluate_classifier(np.zeros((9, 2)), [0, 1]), "shapes"),
        (lambda: core.open_run("nowhere"), "not a finished run"),
    ],
)
def test_a_mistake_is_explained(call, message):
    with pytest.raises(core.SynchrostateError, match=message):
        call()
