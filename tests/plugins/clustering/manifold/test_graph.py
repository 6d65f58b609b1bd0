import numpy as np
import pytest
from scipy.spatial.distance import cdist

from synchrostate_plugins.clustering._manifold import neighbors
from synchrostate_plugins.clustering._manifold.graph import build_graph
from synchrostate_plugins.clustering._manifold.neighbors import embed
from tests.plugins.clustering.manifold import plain


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(neighbors, "TILE", 32)


def cloud(shape):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(300, 40))
    points = {
        "round": noise,
        "long": noise * np.r_[30, np.ones(39)],
        "far from the origin": noise + 1e4,
        "tight clusters": 1e-3 * noise + 10 * rng.normal(size=(20, 40)).repeat(15, axis=0),
        "nested clusters": noise
        + sum(
            scale * rng.normal(size=(300 // size, 40)).repeat(size, axis=0)
            for scale, size in [(10, 12), (100, 60)]
        ),
    }
    return points[shape].astype(np.float32)


SHAPES = ["round", "long", "far from the origin", "tight clusters", "nested clusters"]


def test_embedding_is_the_frobenius_distance_even_between_near_frames():
    frames = plain.drifting(1100) + 100
    frames[1] = frames[0] + 1e-4
    frames[-1] = frames[0]
    prototypes = np.arange(0, 1100, 7)
    expected = plain.embedding(frames, prototypes)
    np.testing.assert_allclose(embed(frames, prototypes), expected, rtol=1e-6)


@pytest.mark.parametrize("count", [1, 8, 50])
@pytest.mark.parametrize("shape", SHAPES)
def test_nearest_neighbours_are_exact(shape, count):
    points = cloud(shape)
    straight = cdist(points, points) + np.diag(np.full(len(points), np.inf))
    nearest, distance = neighbors.find_nearest(points, count)
    np.testing.assert_allclose(np.sort(distance), np.sort(straight)[:, :count], rtol=2e-5)
    np.testing.assert_allclose(distance, np.take_along_axis(straight, nearest, 1), rtol=2e-5)
    assert all(len(set(row)) == count for row in nearest)


@pytest.fixture
def few_axes(monkeypatch):
    for name, value in {
        "SQUARED_ROWS": 12,
        "PLAIN_ROWS": 4,
        "LEAST_SAVING": 2,
        "BLOCK": 64,
    }.items():
        monkeypatch.setattr(neighbors, name, value)


@pytest.mark.parametrize("count", [1, 8, 50])
@pytest.mark.parametrize("embedded", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_projection_finds_the_same_neighbours_however_poor_it_is(
    shape, embedded, count, few_axes, monkeypatch
):
    monkeypatch.setattr(neighbors, "MOST_MEASURED", 1)
    points = embed(cloud(shape), np.arange(300)) if embedded else cloud(shape)
    points[7] = points[200]
    straight = cdist(points, points) + np.diag(np.full(len(points), np.inf))
    nearest, distance = neighbors.nearest_by_projection(points, count)
    np.testing.assert_allclose(np.sort(distance), np.sort(straight)[:, :count], rtol=1e-6)
    np.testing.assert_allclose(distance, np.take_along_axis(straight, nearest, 1), rtol=1e-6)
    assert all(len(set(row)) == count for row in nearest)


def test_projection_is_used_only_where_it_rules_out_most_pairs(few_axes):
    assert neighbors.nearest_by_projection(cloud("round"), 2) is None
    assert neighbors.nearest_by_projection(embed(cloud("round")[:, :6], np.arange(300)), 2)


@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize("shape", SHAPES)
def test_geodesics_equal_floyd_warshall_with_the_parts_joined(shape, count):
    points = cloud(shape)
    expected = plain.geodesics(points, count)
    graph = build_graph(points, count)
    np.testing.assert_allclose(graph.geodesics_from(np.arange(300)), expected, rtol=2e-5)
    a, b = (ends[::11].copy() for ends in np.triu_indices(300, 1))
    np.testing.assert_allclose(graph.geodesics_between(a, b), expected[a, b], rtol=2e-5)


def test_parts_are_counted():
    assert build_graph(cloud("tight clusters"), 10).parts == 20
