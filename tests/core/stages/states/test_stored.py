import numpy as np
import pytest
import xarray as xr
from scipy import signal

from core.model.states import Labels, by_frame
from core.stages.states.found import FoundStates
from core.stages.states.spectra import state_spectra
from core.stages.states.stored import states_variables


def stored(labels, arrangement):
    posterior = np.eye(2)[labels.label]
    states = FoundStates(k=2, label=labels.label, per_frame={"posterior": posterior})
    return xr.Dataset(states_variables(states, ["a", "b"], labels, arrangement))


def test_continuous_time_has_minus_one_wherever_nothing_was_labelled():
    time, segment = np.array([1, 1.5, 3, 3.5, 4, 4.5]), np.array([0, 0, 2, 2, 3, 3])
    labels = Labels(np.array([0, 1, 1, 1, 1, 0]), time, segment)
    states = stored(labels, "continuous")
    np.testing.assert_allclose(states["time"], np.arange(10) / 2)
    assert states["label"].values.tolist() == [-1, -1, 0, 1, -1, -1, 1, 1, 1, 0]
    assert np.isnan(states["posterior"][4]).all()
    np.testing.assert_equal(vars(Labels.of(states)), vars(labels))
    assert by_frame(states, "posterior").argmax(axis=1).tolist() == labels.label.tolist()
    assert [each.tolist() for each in labels.visits()][::2] == [[0, 1, 1, 1, 0], [1, 1, 2, 1, 1]]


def test_single_trials_are_stored_by_trial():
    labels = Labels(np.array([0, 1, 1, 1, 0, 0]), np.tile([-1.0, 0, 1], 2), np.repeat([0, 1], 3))
    states = stored(labels, "trials")
    assert states["label"].values.tolist() == [[0, 1, 1], [1, 0, 0]]
    assert states["posterior"].dims == ("trial", "time", "state")
    np.testing.assert_equal(vars(Labels.of(states)), vars(labels))


def test_brief_visits_join_the_nearest_longer_one_but_not_across_a_gap():
    stretches = ["000100022111", "2", "22111-0-", "1122"]
    label = np.array(["-012".index(letter) - 1 for letter in "".join(stretches)])
    segment = np.arange(4).repeat([len(each) for each in stretches])
    smoothed = Labels(label, np.arange(len(label)) / 2, segment).without_visits_under(1.5)
    assert "".join("-012"[n + 1] for n in smoothed.label) == "000000001111211111-0-1122"


def spectra(volts, label):
    labels = Labels(label, 7 + np.arange(len(label)) / 100, np.zeros(len(label), int))
    states = FoundStates(k=label.max() + 1, label=label)
    found = state_spectra([(7.0, volts.astype(np.float32))], 100, states, labels, 30)
    return found["freq"][1], found["spectrum"][1]


def test_one_states_spectrum_is_welchs():
    volts = np.random.default_rng(0).normal(0, 1e-5, (2, 1000))
    _, spectrum = spectra(volts, np.zeros(1000, int))
    np.testing.assert_allclose(spectrum[0], signal.welch(volts, 100, nperseg=100)[1][:, 1:46], 1e-4)


def test_each_state_has_the_rhythm_of_its_own_times():
    label = np.arange(3000) // 130 % 2
    volts = np.sin(2 * np.pi * np.where(label, 20, 8) * np.arange(3000) / 100)[None]
    freqs, spectrum = spectra(volts, label)
    assert freqs[spectrum[:, 0].argmax(axis=1)].tolist() == [8, 20]
    assert spectrum[:, 0].sum(axis=1) == pytest.approx([0.5, 0.5], rel=0.05)
