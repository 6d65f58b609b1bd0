import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal
from sklearn.metrics import adjusted_rand_score

import core
from core.config.compose import load_settings
from core.simulation.cohort import group_of, simulated_study, trait_of
from core.simulation.files import record, write_subject
from core.simulation.models import planted_sequence, planted_states, switching_states
from core.simulation.scene import Scene, head_of, pink_noise


@pytest.fixture(scope="module")
def default():
    return load_settings([]).simulation


def test_background_power_falls_as_one_over_f():
    freqs, power = signal.welch(
        pink_noise(np.random.default_rng(0), (20, 20_000), 250), 250, nperseg=500
    )
    inside = (freqs > 2) & (freqs < 100)
    assert np.polyfit(np.log(freqs[inside]), np.log(power.mean(0)[inside]), 1)[0] == pytest.approx(
        -1, abs=0.05
    )


@pytest.mark.parametrize("count", [4, 19, 128, 256])
def test_a_head_has_distinct_electrodes(count):
    assert len(np.unique(head_of(count).positions, axis=0)) == count


def test_groups_follow_their_shares_and_are_alike_without_an_effect(default):
    unequal = default.model_copy(update={"subjects": 17, "shares": [10, 7]})
    assert [group_of(unequal, number) for number in range(17)] == [0] * 10 + [1] * 7
    for effect in (0, 1):
        many = default.model_copy(update={"subjects": 400, "effect": effect})
        traits = np.reshape([trait_of(many, number, seed=0) for number in range(400)], (2, -1))
        assert traits[0].mean() - traits[1].mean() == pytest.approx(6 * effect, abs=0.3)


@pytest.mark.parametrize("states", range(2, 7))
def test_planted_states_are_recovered_in_number_and_timing(default, tmp_path, states):
    changes = {"states": states, "conditions": ["one"], "tmin": 0, "tmax": 3.0, "trials": 40}
    simulation = default.model_copy(update=changes | {"rhythms": [38], "artefacts": 0})
    ((_, path),) = write_subject(tmp_path, simulation, number=23, seed=0)
    epochs = mne.read_epochs(path, verbose="error")
    frames = core.compute_connectivity(epochs, "phase_difference", (36, 40), freqs="mean")
    found = core.find_states(frames)
    planted = planted_states(Scene(simulation, 23, 0, seed=0))
    during = planted >= 0
    assert found.sizes["state"] == states
    assert adjusted_rand_score(planted[during], found["label"][during]) > 0.8


def test_states_begin_after_the_stimulus_at_each_subjects_own_time(default):
    onsets = []
    for number in range(12):
        scene = Scene(default, number, 0, seed=0)
        amplitude = switching_states(scene).std(axis=(0, 1))
        onsets.append(default.tmin + scene.seconds[amplitude > amplitude.max() / 2][0])
    assert min(onsets) > 0
    assert np.std(onsets) > 0.008


def test_a_states_network_is_modular_and_more_so_in_the_first_group(default):
    def modularity(number):
        scene = Scene(default.model_copy(update={"rhythms": [38], "artefacts": 0}), number, 0, 0)
        band = signal.butter(2, (30, 48), "bandpass", fs=default.sfreq, output="sos")
        analytic = signal.hilbert(signal.sosfiltfilt(band, record(scene)))
        phases = np.hstack(list((analytic / abs(analytic))[..., planted_states(scene) == 0]))
        return core.measure_graph(abs(phases @ phases.T.conj()) / phases.shape[1])["modularity"]

    first, last = np.reshape([modularity(number) for number in range(24)], (2, -1)).mean(axis=1)
    assert first > 1.3 * last > 0.05


def test_artefacts_spoil_a_few_trials(default):
    def spoilt(simulation):
        peaks = [abs(record(Scene(simulation, n, 0, seed=0))).max(axis=(1, 2)) for n in range(8)]
        return np.mean(np.array(peaks) > 200e-6)

    assert 0.02 < spoilt(default) < 0.125
    assert spoilt(default.model_copy(update={"artefacts": 0})) == 0


def test_the_groups_are_matched_in_age_and_sex(default):
    roster = simulated_study(default, [], seed=0, positive=None)
    groups = pd.DataFrame(roster.participants).groupby(roster.groups)
    assert np.ptp(groups["age"].mean()) < 1.5 < groups["age"].std().min()
    assert groups["sex"].value_counts().tolist() == [6] * 4


def test_ongoing_states_last_as_long_as_asked_and_follow_only_a_stimulus(default):
    changes = {"model": "maps", "effect": 0, "dwell": 0.2, "trials": 200, "seconds": 200}
    locked, resting = (
        planted_sequence(Scene(default.model_copy(update=changes | {"epochs": kind}), 0, 0, 0))
        for kind in ("events", "continuous")
    )
    assert 200 / np.count_nonzero(np.diff(resting)) == pytest.approx(0.2, rel=0.1)
    first = (locked == 0).mean(axis=0)
    assert first[:37].max() < 0.5 < first[65:120].min()
    assert (resting.reshape(200, -1) == 0).mean(axis=0).max() < 0.5
