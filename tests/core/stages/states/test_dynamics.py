from itertools import groupby
from math import log2, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from core import SynchrostateError, measure_dynamics

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_a_short_sequence_worked_on_paper():
    found = measure_dynamics([0, 0, 0, 1, 1, 0, 2, 2], step=0.1)
    assert_allclose(found.occupancy, [1 / 2, 1 / 4, 1 / 4])
    assert_allclose(found.dwell, [0.2, 0.2, 0.2])
    assert_allclose(found.transitions, [[1 / 2, 1 / 4, 1 / 4], [1 / 2, 1 / 2, 0], [0, 0, 1]])
    assert found.mean_dwell == pytest.approx(0.8 / 4)
    assert found.switch_rate == pytest.approx(3 / 0.7)
    assert found.self_transition == pytest.approx(2 / 3)
    assert found.entropy_rate == pytest.approx(4 / 7 * 1.5 + 2 / 7 * 1)


def test_nothing_is_counted_across_a_gap():
    found = measure_dynamics([0, 0, -1, 0, 0, 1, -1, -1, 0], step=2)
    assert_allclose(found.occupancy, [5 / 6, 1 / 6])
    assert_allclose(found.dwell, [10 / 3, 2])
    assert_allclose(found.transitions, [[2 / 3, 1 / 3], [nan, nan]])
    assert found.mean_dwell == pytest.approx(12 / 4)
    assert found.switch_rate == pytest.approx(1 / 6)
    assert found.self_transition == pytest.approx(2 / 3)
    assert found.entropy_rate == pytest.approx(log2(3) - 2 / 3)


def test_a_state_that_is_never_visited_changes_no_summary():
    found = measure_dynamics([1, 0, 1, 0], step=1, n_states=3)
    assert_allclose(found.occupancy, [0.5, 0.5, 0])
    assert_allclose(found.dwell, [1, 1, nan])
    assert (found.switch_rate, found.self_transition, found.entropy_rate) == (1, 0, 0)


@pytest.mark.parametrize(("label", "mean_dwell"), [([0], 1), ([-1, -1], nan)])
def test_without_consecutive_frames_switching_is_undefined(label, mean_dwell):
    found = measure_dynamics(label, step=1)
    assert_allclose(found.mean_dwell, mean_dwell)
    assert np.isnan([found.switch_rate, found.self_transition, found.entropy_rate]).all()


def test_intervals_and_visits_cross_no_gap():
    label, segment = [0, 1, 1, 0, 2, 0, 0, 1, 0], [0, 0, 0, 0, 0, 0, 4, 4, 4]
    found = measure_dynamics(label, step=2, segment=segment)
    assert_allclose(found.interval, [2 * (2 + 1 + 1) / 3, nan, nan])
    assert_allclose(found.visit_rate, np.array([5, 2, 1]) / 18)
    assert found.transitions[0, 0] == 0


def test_transitions_exceed_chance_only_where_they_have_an_order():
    cycle = measure_dynamics(np.arange(3000) % 3, step=1).transition_excess
    assert_allclose(cycle[0], [0, 1 / 6, -1 / 6], atol=1e-3)
    shuffled = np.random.default_rng(0).integers(0, 4, 40_000)
    assert np.abs(measure_dynamics(shuffled, step=1).transition_excess).max() < 0.005


def test_narrow_integers_do_not_overflow():
    assert measure_dynamics(np.array([19, 18], np.int8), step=1).transitions[19, 18] == 1


@given(st.lists(st.integers(-1, 2), min_size=1, max_size=30))
def test_dwell_is_the_mean_length_of_runs(label):
    runs = [(state, len(list(run))) for state, run in groupby(label)]
    expected = [np.mean([n for each, n in runs if each == state] or [nan]) for state in range(3)]
    assert_allclose(measure_dynamics(label, step=1, n_states=3).dwell, expected)


@pytest.mark.parametrize(
    ("label", "options", "complaint"),
    [
        ([0.5, 1], {}, "one integer a frame"),
        ([[0, 1]], {}, "one integer a frame"),
        ([], {}, "one integer a frame"),
        ([0, 2], {"n_states": 2}, "n_states=2"),
        ([0, 1], {"step": 0}, "step=0"),
    ],
)
def test_bad_input_is_refused(label, options, complaint):
    with pytest.raises(SynchrostateError, match=complaint):
        measure_dynamics(label, **{"step": 1} | options)
