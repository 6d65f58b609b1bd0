import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from core import StateFinder, SynchrostateError
from core.contract.binding import bind
from core.contract.registry import load_registry
from core.errors import SynchrostateWarning
from synchrostate_plugins.clustering.kmeans_elbow import kmeans_elbow, knee

pytestmark = pytest.mark.filterwarnings("error")


def planted(states, pairs=300, noise=0.3, seed=0):
    """Return frames that visit each state three times, for 8 to 19 frames, and their states."""
    rng = np.random.default_rng(seed)
    truth = np.repeat(np.tile(np.arange(states), 3), rng.integers(8, 20, 3 * states))
    frames = rng.random((states, pairs))[truth] + noise * rng.normal(size=(len(truth), pairs))
    return frames.astype(np.float32), truth


def drifting(frames, pairs, seed=0):
    steps = np.random.default_rng(seed).normal(size=(frames, pairs))
    return steps.cumsum(axis=0).astype(np.float32)


def plain_cost(frames, label):
    members = (frames[label == state].astype(float) for state in np.unique(label))
    return sum(((points - points.mean(axis=0)) ** 2).sum() for points in members)


@pytest.mark.parametrize("states", range(2, 7))
@pytest.mark.parametrize("pairs", [45, 2016])
@pytest.mark.parametrize("seed", range(3))
def test_planted_states_are_recovered_in_number_and_timing(states, pairs, seed):
    frames, truth = planted(states, pairs, noise=0.2, seed=seed)
    assert adjusted_rand_score(truth, kmeans_elbow(frames, seed=seed).label) == 1


@pytest.mark.parametrize(
    "frames",
    [
        planted(4)[0],
        drifting(150, 300),
        drifting(400, 10),
        np.random.default_rng(0).random((150, 60), dtype=np.float32),
    ],
    ids=["planted", "drifting", "more frames than pairs", "noise"],
)
def test_costs_are_as_good_as_scikit_learns(frames):
    cost = kmeans_elbow(frames, seed=0).cost
    assert list(cost) == list(range(1, 11))
    ratios = [cost[k] / KMeans(k, n_init=10, random_state=0).fit(frames).inertia_ for k in cost]
    assert max(ratios) < 1.02
    assert np.mean(ratios) < 1.001


@pytest.mark.parametrize("k", [1, 2, 5, 12])
def test_cost_is_that_of_the_labels_and_no_single_move_lowers_it(k):
    frames = drifting(40, 20)
    found = kmeans_elbow(frames, seed=0, k=k)
    assert set(found.label) == set(range(k))
    assert found.cost == {k: pytest.approx(plain_cost(frames, found.label), rel=1e-5)}
    for frame, state in np.ndindex(len(frames), k):
        moved = found.label.copy()
        moved[frame] = state
        assert plain_cost(frames, moved) > found.cost[k] * (1 - 1e-5)


def test_a_large_shared_offset_costs_no_precision():
    frames, truth = planted(3)
    frames = 3 + frames / 1000
    found = kmeans_elbow(frames, seed=0)
    assert found.cost[3] == pytest.approx(plain_cost(frames, truth), rel=1e-4)


def test_the_seed_fixes_the_states_whether_k_is_given_or_found():
    frames = np.random.default_rng(0).random((100, 50), dtype=np.float32)
    found = kmeans_elbow(frames, seed=1)
    fixed = kmeans_elbow(frames, seed=1, k=int(found.label.max()) + 1)
    np.testing.assert_array_equal(fixed.label, found.label)
    assert kmeans_elbow(frames, seed=2).cost != found.cost


@pytest.mark.parametrize(
    ("costs", "expected"),
    [
        ([100, 50, 10, 9, 8, 7], 3),
        ([6, 3, 1, 0], 2),  # 2 and 3 both lie 1 below the chord
        ([0.3, 0.2, 0.1], 1),
        ([10, 9, 7, 0], 1),
        ([0, 0, 0], 1),
        ([5], 1),
    ],
)
def test_knee(costs, expected):
    assert knee(costs) == expected


def test_identical_frames_are_one_state():
    frames = np.tile(np.random.default_rng(0).random(300, dtype=np.float32), (77, 1))
    found = kmeans_elbow(frames, seed=0)
    assert not found.label.any()
    assert set(found.cost.values()) == {0}


def test_repeated_frames_are_never_split():
    frames, truth = planted(3, noise=0)
    assert adjusted_rand_score(truth, kmeans_elbow(frames, seed=0).label) == 1
    with pytest.warns(SynchrostateWarning, match="too few distinct patterns"):
        found = kmeans_elbow(frames, seed=0, k=5)
    assert adjusted_rand_score(truth, found.label) == 1


@pytest.mark.parametrize(("values", "states"), [([4], 1), ([0, 0.1, 9, 9.1, 9.2], 2)])
def test_few_frames_shorten_the_curve_with_a_warning(values, states):
    with pytest.warns(SynchrostateWarning, match="fewer frames"):
        found = kmeans_elbow(np.array(values, np.float32)[:, None], seed=0)
    assert set(found.label) == set(range(states))
    assert max(found.cost) == len(values)


def test_impossible_requests_are_refused():
    with pytest.raises(SynchrostateError, match=r"clustering\.k=4 .* frames \(3\)"):
        kmeans_elbow(drifting(3, 5), seed=0, k=4)
    with pytest.raises(SynchrostateError, match="NaN"):
        kmeans_elbow(np.full((20, 3), np.nan, np.float32), seed=0)
    with pytest.raises(SynchrostateError, match=r"clustering\.max_k=2"):
        bind(load_registry().get(StateFinder, "kmeans_elbow"), {"max_k": 2}, "clustering.")
