import json

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr
from sklearn.manifold import Isomap

from core import StateFinder, SynchrostateError
from core.config.compose import load_settings
from core.contract.binding import bind, default_parameters
from core.contract.registry import load_registry
from core.errors import SynchrostateWarning
from synchrostate_plugins.clustering._manifold import plan
from tests.plugins.clustering.manifold import plain

pytestmark = pytest.mark.filterwarnings("error")

FINDER = load_registry().get(StateFinder, "geodesic_mst")
FRAMES = plain.drifting(300)
STARTS = np.arange(300) % 50 == 0


def find(frames, starts=None, seed=0, **parameters):
    return bind(FINDER, parameters, "clustering.")(frames, seed=seed, starts=starts)


def edges(states):
    return {frozenset(edge) for edge in enumerate(states.per_frame["parent"]) if edge[1] >= 0}


def spiral(count, noise):
    """Frames in random order on a spiral whose mean connectivity falls, and their true places."""
    rng = np.random.default_rng(0)
    along = rng.permutation(np.linspace(0, 1, count))
    angle = 3 * np.pi * along
    plane = np.linalg.qr(np.c_[np.ones(15), rng.normal(size=(15, 2))]).Q[:, 1:]
    curve = (0.3 + 0.5 * along)[:, None] * np.c_[np.cos(angle), np.sin(angle)] @ plane.T
    frames = 0.6 - 0.02 * along[:, None] + curve + noise * rng.normal(size=(count, 15))
    return frames.astype(np.float32), along


@pytest.fixture(scope="module")
def states():
    return find(FRAMES, STARTS, neighbors=8)


@pytest.fixture(scope="module")
def geodesics():
    return plain.geodesics(plain.embedding(FRAMES), 8)


def test_steps_equal_the_plain_geodesics(states, geodesics):
    expected = np.where(STARTS, np.nan, np.r_[0, geodesics.diagonal(1)])
    np.testing.assert_allclose(states.per_frame["step"], expected, rtol=1e-5)


def test_tree_chains_and_sections_equal_the_plain_ones(states, geodesics):
    tree = plain.tree(geodesics)
    assert edges(states) == set(map(frozenset, tree.edges))
    main, level = plain.chains(tree)
    np.testing.assert_array_equal(states.per_frame["level"], level)

    (root,) = np.flatnonzero(states.per_frame["parent"] == -1)
    assert root in (main[0], main[-1])
    from_root = nx.single_source_dijkstra_path_length(tree, root)
    paths = nx.multi_source_dijkstra_path(tree, set(main))
    along = np.array([from_root[paths[frame][0]] for frame in range(300)])
    assert states.attrs["chain_length"] == pytest.approx(along.max())
    np.testing.assert_allclose(states.per_frame["position"], along / along.max(), atol=1e-6)
    np.testing.assert_array_equal(
        states.label, np.digitize(along / along.max(), [0.2, 0.4, 0.6, 0.8])
    )


def test_isomap_equals_scikit_learns(states):
    expected = Isomap(n_neighbors=8, eigen_solver="dense").fit_transform(plain.embedding(FRAMES))
    for axis, name in zip(expected.T, ["isomap_x", "isomap_y"], strict=True):
        found = states.per_frame[name]
        np.testing.assert_allclose(found * np.sign(found @ axis), axis, atol=1e-4 * axis.std())


def test_layout_keeps_the_chain_in_order_and_the_frames_apart(states):
    x, y, level, position = map(states.per_frame.get, ["tree_x", "tree_y", "level", "position"])
    np.testing.assert_array_equal(y == 0, level == 0)
    assert (np.diff(position[np.argsort(x)]) >= 0).all()
    assert len(set(zip(x, y, strict=True))) == 300
    assert y.min() < 0 < y.max()


def test_it_gives_what_it_declares(states):
    assert tuple(states.per_frame) == FINDER.provides
    assert all(values.shape == (300,) for values in states.per_frame.values())
    assert json.loads(json.dumps(states.attrs))["n_prototypes"] == 300
    config = load_settings(["clustering=geodesic_mst"]).clustering
    assert (config.scope, config.parameters) == ("cohort", default_parameters(FINDER))


@pytest.mark.parametrize("selector", ["all", "spanning", "modified_center", "mst"])
def test_a_planted_spiral_is_put_in_order(selector):
    frames, along = spiral(500, noise=0.005)
    found = find(frames, neighbors=12, prototypes=selector, n_prototypes=30)
    assert spearmanr(found.per_frame["position"], along).statistic > 0.999
    assert spearmanr(found.per_frame["isomap_x"], along).statistic > 0.999
    assert abs(spearmanr(frames @ np.linalg.svd(frames - frames.mean(0)).Vh[0], along)[0]) < 0.9


def test_a_dense_curve_is_ordered_exactly_despite_single_precision():
    frames, along = spiral(2500, noise=0)
    found = find(frames, neighbors=6)
    np.testing.assert_array_equal(found.per_frame["position"].argsort(), along.argsort())


def test_the_stronger_end_is_on_the_left():
    frames, along = spiral(200, noise=0)
    assert find(frames, neighbors=6).per_frame["position"][along.argmin()] == 0
    assert find(1 - frames, neighbors=6).per_frame["position"][along.argmin()] == 1


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_only_lengths_change_with_the_unit(states, unit):
    scaled = find(FRAMES * np.float32(unit), STARTS, neighbors=8)
    assert edges(scaled) == edges(states)
    np.testing.assert_allclose(scaled.per_frame["step"] / unit, states.per_frame["step"], rtol=1e-4)


def test_duplicate_frames_are_no_distance_apart():
    frames = FRAMES[:100].repeat(2, axis=0)
    found = find(frames, neighbors=11)
    expected = plain.geodesics(plain.embedding(frames), 11).diagonal(1)
    np.testing.assert_allclose(found.per_frame["step"][1:], expected, rtol=1e-5)
    assert not found.per_frame["step"][1::2].any()
    assert edges(found) >= {frozenset((twin, twin + 1)) for twin in range(0, 200, 2)}
    np.testing.assert_array_equal(*found.per_frame["position"].reshape(-1, 2).T)


def test_more_duplicates_than_neighbours_stay_in_the_tree():
    frames = np.r_[FRAMES[:100], FRAMES[[99] * 40]]
    with pytest.warns(SynchrostateWarning, match="2 parts"):
        found = find(frames, neighbors=8)
    assert len(edges(found)) == 139
    assert not found.per_frame["step"][100:].any()
    assert np.ptp(found.per_frame["position"][99:]) == 0


def test_a_graph_in_two_parts_is_joined_by_its_shortest_link():
    frames = np.r_[FRAMES[:100], FRAMES[100:200] + 2]
    with pytest.warns(SynchrostateWarning) as caught:
        found = find(frames, neighbors=8)
    assert "fell into 2 parts" in str(caught[0].message)
    assert "Only 2 of the main chain's 5 sections" in str(caught[1].message)
    assert found.attrs["n_parts"] == 2
    np.testing.assert_array_equal(found.label, np.repeat([1, 0], 100))
    expected = plain.geodesics(plain.embedding(frames), 8)
    np.testing.assert_allclose(found.per_frame["step"][1:], expected.diagonal(1), rtol=1e-5)
    assert edges(found) == set(map(frozenset, plain.tree(expected).edges))


@pytest.mark.parametrize("count", [2, 3, 40])
def test_fewer_frames_than_neighbours_give_straight_lines(count):
    with pytest.warns(SynchrostateWarning, match=rf"neighbors=60 and only {count} frames"):
        found = find(FRAMES[:count], sections=2)
    points = plain.embedding(FRAMES[:count])
    np.testing.assert_allclose(found.per_frame["step"][1:], cdist(points, points).diagonal(1), 1e-5)
    assert all(np.isfinite(values[1:]).all() for values in found.per_frame.values())


def test_fewer_frames_than_prototypes_are_all_taken(states):
    with pytest.warns(SynchrostateWarning, match="n_prototypes=1000 is more than the 300"):
        found = find(FRAMES, neighbors=8, prototypes="center")
    assert edges(found) == edges(states)


def test_landmarks_stand_in_for_many_frames_and_the_seed_fixes_them(monkeypatch):
    monkeypatch.setattr(plan, "EXACT_FRAMES", 1100)
    frames, along = spiral(1400, noise=0.005)
    first, again, other = (
        find(frames, seed=seed, neighbors=20, prototypes="spanning", n_prototypes=50)
        for seed in (1, 1, 2)
    )
    counts = [first.attrs[key] for key in ("n_prototypes", "n_candidates", "n_landmarks")]
    assert counts == [50, 1100, 1000]
    assert spearmanr(first.per_frame["isomap_x"], along).statistic > 0.999
    np.testing.assert_equal(dict(first.per_frame), dict(again.per_frame))
    assert first.attrs["chain_length"] != other.attrs["chain_length"]


@pytest.mark.parametrize(
    ("frames", "parameters", "message"),
    [
        (FRAMES[:1], {}, "at least 2 frames"),
        (FRAMES[[0] * 100], {}, "are identical"),
        (np.where(STARTS[:, None], np.nan, FRAMES), {}, "6 of the 300 frames"),
        (FRAMES, {"prototypes": "centre"}, r"clustering\.prototypes=centre"),
        (FRAMES, {"landmarks": 10}, r"clustering\.landmarks=10"),
    ],
)
def test_bad_input_is_refused(frames, parameters, message):
    with pytest.raises(SynchrostateError, match=message):
        find(frames, **parameters)
