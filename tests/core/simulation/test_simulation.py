import mne
import numpy as np
import pytest
from scipy import signal
from sklearn.metrics import adjusted_rand_score

import core
from core.config.compose import load_settings
from core.simulation.cohort import group_of, trait_of
from core.simulation.files import scene_of, write_subject
from core.simulation.head import head_of, pink_noise
from core.simulation.models import planted_states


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
    changes = {"states": states, "conditions": ["one"], "tmin": 0, "tmax": 3.0, "trials": 12}
    simulation = default.model_copy(update=changes | {"rhythms": [38]})
    ((_, path),) = write_subject(tmp_path, simulation, number=23, seed=0)
    epochs = mne.read_epochs(path, verbose="error")
    frames = core.compute_connectivity(epochs, "phase_difference", (36, 40), freqs="mean")
    found = core.find_states(frames)
    assert found.sizes["state"] == states
    planted = planted_states(scene_of(simulation, 23, 0, seed=0))
    assert adjusted_rand_score(planted, found["label"]) > 0.8
