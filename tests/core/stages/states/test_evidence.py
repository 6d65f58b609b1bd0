import mne
import numpy as np
import pytest
from sklearn.cluster import KMeans

import core
from benchmarks.state_calibration import STUDIES, TRIAL_RATE, verdict
from core.stages.states.evidence.discreteness import measure_discreteness, p_discrete
from core.stages.states.evidence.kernels import deepest_valley, partitions
from core.stages.states.evidence.loudness import TrialPower, power_around
from core.stages.states.evidence.recording import phase_randomised

RNG = np.random.default_rng
PLACES = {"data.path": "eeg", "cache": "cache", "out": "run"}
LEAN = (
    *("band=gamma", "preprocess.tmin=-0.2", "preprocess.tmax=0.8"),
    *("classifier=none", "report=false", "compute.workers=1"),
)


def p_of(frames):
    found = measure_discreteness(frames.astype(np.float32), np.arange(len(frames)) == 0, RNG(0))
    return found and p_discrete([found])


def test_the_quick_k_means_comes_near_scikit_learns():
    points = (RNG(0).normal(size=(300, 4)) + 4 * np.eye(4)[np.arange(300) % 4]).astype(np.float32)
    expected = [KMeans(k, n_init=10, random_state=0).fit(points).inertia_ for k in range(1, 6)]
    np.testing.assert_allclose(partitions(points.T.copy(), 5)[0], expected, rtol=0.04)


def test_a_valley_needs_a_gap_that_outliers_do_not_make():
    def valley(values):
        points = np.array([values], np.float32)
        return deepest_valley(points, partitions(points, 2)[1][1])

    line = np.linspace(0, 1, 300)
    assert valley(line) > 0.95
    assert valley([*line, 50, 50]) > 0.7
    assert valley([*line, *line + 9]) == pytest.approx(0.02 / 0.52)


def test_surrogates_keep_every_cross_spectrum():
    segment = RNG(0).normal(size=(3, 101)).astype(np.float32)
    surrogate = phase_randomised(segment, RNG(1))
    real, made = np.fft.rfft(segment), np.fft.rfft(surrogate)
    np.testing.assert_allclose(made[:, None] * made.conj(), real[:, None] * real.conj(), atol=1e-2)
    assert abs(np.corrcoef(segment[0], surrogate[0])[0, 1]) < 0.3


def test_a_line_is_not_discrete_but_its_steps_are():
    time, noise = np.linspace(0, 2.99, 200)[:, None], RNG(0).normal(0, 0.1, (200, 30))
    assert p_of(time + noise) == 1
    assert p_of(np.floor(time) + noise) <= 0.05
    assert p_of(np.ones((200, 30))) is None
    assert p_of(noise[:10]) is None


@pytest.mark.parametrize(
    ("study", "scenario", "planted"),
    [
        ("asd_states", "noise", False),
        ("asd_states", "a very strong steady rhythm", False),
        ("asd_states", "a smooth drift", False),
        ("asd_states", "a source that grows louder", False),
        ("asd_states", "two states", True),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [
                ("rest_states", "stationary EEG", False),
                ("rest_states", "three states of 6 s", True),
                ("microstates", "stationary EEG", False),
                ("microstates", "a source that grows louder", False),
                ("microstates", "four states of 0.1 s", True),
                ("hmm_states", "stationary EEG", False),
                ("hmm_states", "four states of 0.1 s", True),
            ]
        ),
    ],
)
def test_a_cohort_has_states_only_if_they_were_planted(study, scenario, planted):
    assert verdict(study, scenario, cohort=0) == ("yes" if planted else "no")


@pytest.mark.parametrize(
    ("study", "scenario", "expected"),
    [
        ("asd_states", "a burst of one source", "confounded"),
        ("asd_states", "two states, one twice as loud", "yes"),
        ("rest_states", "a source that waxes and wanes", "confounded"),
        ("rest_states", "two states of 6 s, one twice as loud", "yes"),
        ("rest_states", "three states of 6 s, the loudest twice the quietest", "yes"),
    ],
)
def test_loudness_alone_makes_no_states(study, scenario, expected):
    assert verdict(study, scenario, cohort=0) == expected


@pytest.mark.parametrize(
    ("scenario", "expected"), [("a burst of one source", "confounded"), ("two states", "yes")]
)
def test_a_study_of_evoked_bursts_is_confounded(scenario, expected, tmp_path):
    info = mne.create_info([a + b for a in "FCP" for b in "1234"], TRIAL_RATE, "eeg")
    (tmp_path / "eeg").mkdir()
    for subject in range(4):
        volts = 1e-6 * STUDIES["asd_states"][1][scenario][1](RNG(subject))
        epochs = mne.EpochsArray(volts, info, tmin=-0.2, verbose="error")
        epochs.save(tmp_path / "eeg" / f"s{subject}-epo.fif", verbose="error")
    places = (f"{key}={tmp_path / name}" for key, name in PLACES.items())
    run = core.run_experiment(["+experiment=asd_states", *places, *LEAN])
    assert run.summary["states"]["discrete"]["p"] <= 0.05
    assert run.summary["verdicts"]["states"] == expected


def test_power_in_trials_is_their_mean_in_any_blocks(monkeypatch):
    monkeypatch.setattr("core.stages.states.evidence.loudness.VALUES_AT_ONCE", 9000)
    time = np.arange(2000) / 100
    alpha = np.where(time < 10, 1, 3) * np.sin(2 * np.pi * 10 * time)
    trials = np.float32(np.multiply.outer(np.outer([1, -2, 4], [1, 2]), alpha))
    power = TrialPower(trials, 100, (8, 12), np.array([5, 15]), 2).mean()
    np.testing.assert_allclose(power, 7 * np.outer([1, 9], [1, 4]) / 2, rtol=1e-3)


def test_power_is_that_of_the_band_around_each_frame(monkeypatch):
    monkeypatch.setattr("core.stages.states.evidence.loudness.VALUES_AT_ONCE", 2000)
    time = np.arange(2000) / 100
    alpha = np.where(time < 10, 1, 3) * np.sin(2 * np.pi * 10 * time)
    signals = np.array([alpha + 50, 2 * alpha + 9 * np.sin(2 * np.pi * 30 * time)], np.float32)
    segments = [(0.0, signals), (25.0, signals), (100.0, 2 * signals)]
    power = power_around(segments, 100, (8, 12), np.array([0, 0, 2]), np.array([5, 15, 105]), 2)
    np.testing.assert_allclose(power, np.outer([1, 9, 4], [1, 4]) / 2, rtol=1e-3)
