import numpy as np
import pytest
from sklearn.cluster import KMeans

from benchmarks.state_calibration import verdict
from core.stages.states.evidence.discreteness import measure_discreteness
from core.stages.states.evidence.kernels import deepest_valley, partitions
from core.stages.states.evidence.loudness import power_around
from core.stages.states.evidence.variation import phase_randomised

RNG = np.random.default_rng


def p_discrete(frames):
    found = measure_discreteness(frames.astype(np.float32), np.arange(len(frames)) == 0, RNG(0))
    return found and found.p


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
    assert p_discrete(time + noise) == 1
    assert p_discrete(np.floor(time) + noise) <= 0.05
    assert p_discrete(np.ones((200, 30))) is None
    assert p_discrete(noise[:10]) is None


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
    ("scenario", "expected"),
    [
        ("a source that waxes and wanes", "confounded"),
        ("two states of 6 s, one twice as loud", "yes"),
        ("three states of 6 s, the loudest twice the quietest", "yes"),
    ],
)
def test_loudness_alone_makes_no_states(scenario, expected):
    assert verdict("rest_states", scenario, cohort=0) == expected


def test_power_is_that_of_the_band_around_each_frame(monkeypatch):
    monkeypatch.setattr("core.stages.states.evidence.loudness.VALUES_AT_ONCE", 2000)
    time = np.arange(2000) / 100
    alpha = np.where(time < 10, 1, 3) * np.sin(2 * np.pi * 10 * time)
    signals = np.array([alpha + 50, 2 * alpha + 9 * np.sin(2 * np.pi * 30 * time)], np.float32)
    segments = [(0.0, signals), (25.0, signals), (100.0, 2 * signals)]
    power = power_around(segments, 100, (8, 12), np.array([0, 0, 2]), np.array([5, 15, 105]), 2)
    np.testing.assert_allclose(power, np.outer([1, 9, 4], [1, 4]) / 2, rtol=1e-3)
