from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from core import SynchrostateError
from core.stages.states.found import head_maps, match_states

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MAPS = np.random.default_rng(0).random((5, 30))


def test_head_maps_are_row_means_without_the_diagonal():
    assert_allclose(head_maps([[[9, 1, 2], [1, np.nan, 4], [2, 4, 9]]]), [[1.5, 2.5, 3]])


def test_matching_undoes_a_shuffle_whatever_the_scale():
    shuffle = [3, 0, 4, 2, 1]
    noisy = 7 * MAPS[shuffle] + np.random.default_rng(1).normal(2, 1, MAPS.shape)
    partner, correlation = match_states(noisy, MAPS)
    assert_array_equal(partner, shuffle)
    assert_allclose(correlation, np.corrcoef(noisy, MAPS[shuffle]).diagonal(5))


@pytest.mark.parametrize("seed", range(5))
def test_no_other_pairing_has_more_total_correlation(seed):
    maps = np.random.default_rng([1, seed]).random(MAPS.shape)
    r = np.corrcoef(maps, MAPS)[:5, 5:]
    best = max(permutations(range(5)), key=lambda order: r[range(5), order].sum())
    assert_array_equal(match_states(maps, MAPS)[0], best)


def test_surplus_states_are_left_over():
    partner, correlation = match_states(MAPS[:3], MAPS[[2, 0]])
    assert_array_equal(partner, [1, -1, 0])
    assert_allclose(correlation, [1, np.nan, 1])
    assert_array_equal(match_states(MAPS[[4, 1]], MAPS)[0], [4, 1])


def test_flat_and_missing_maps_match_nothing():
    maps = np.vstack([np.full(30, np.nan), np.full(30, 0.1), MAPS[0]])
    assert_array_equal(match_states(maps, MAPS)[0], [-1, -1, 0])
    assert_array_equal(match_states(MAPS[:2], maps)[0], [2, -1])
    assert_array_equal(match_states(MAPS[:2], maps[:2])[0], [-1, -1])


def test_wrong_shapes_are_refused():
    with pytest.raises(SynchrostateError, match="same channels"):
        match_states(MAPS, MAPS[:, :10])
    with pytest.raises(SynchrostateError, match="state, channel, channel"):
        head_maps(np.ones((4, 4)))
