from types import SimpleNamespace

import bct
import numpy as np
import pytest
import xarray as xr

from core import SynchrostateWarning
from synchrostate_plugins.features._topology import rewire
from tests.plugins.features.recordings import compute

NODES = 25  # of whose 300 pairs each density keeps a whole number


def measure(weights, directed=False, **parameters):
    names = [f"E{n}" for n in range(len(weights))]
    connectivity = xr.DataArray(
        weights[..., None, None],
        {"channel_a": names, "channel_b": names},
        ("channel_a", "channel_b", "freq", "time"),
        attrs={"directed": directed},
    )
    return compute("topology", SimpleNamespace(connectivity=connectivity), **parameters)


def network(near=1.0):
    """Return weights that are noise, and higher by `near` between neighbours on a ring."""
    noise = np.random.default_rng(0).normal(0, 0.1, (NODES, NODES))
    turns = 2 * np.pi * np.arange(NODES) / NODES
    return (2 + noise + noise.T + near * np.cos(turns[:, None] - turns)) * (1 - np.eye(NODES))


def test_the_measures_are_bctpys():
    weights = network(0.3)
    found = measure(weights)
    graphs = [bct.binarize(bct.threshold_proportional(weights, p)) for p in (0.2, 0.3, 0.4)]
    by_node = {
        "strength": bct.strengths_und(weights) / (NODES - 1),
        "degree": np.mean([bct.degrees_und(each) for each in graphs], axis=0) / (NODES - 1),
        "clustering": np.mean([bct.clustering_coef_bu(each) for each in graphs], axis=0),
    }
    for name, theirs in by_node.items():
        assert [found[f"{name}_E{n}"] for n in range(NODES)] == pytest.approx(theirs)
    assert found["mean_connectivity"] == pytest.approx(by_node["strength"].mean())
    assert found["clustering"] == pytest.approx(by_node["clustering"].mean())
    assert found["efficiency"] == pytest.approx(np.mean([*map(bct.efficiency_bin, graphs)]))
    best = [max(bct.community_louvain(each, seed=n)[1] for n in range(5)) for each in graphs]
    assert found["modularity"] == pytest.approx(np.mean(best), abs=0.005)
    shuffled = [bct.randmio_und(each, 3, seed=n)[0] for each in graphs for n in range(5)]
    chance = np.mean([bct.clustering_coef_bu(each) for each in shuffled])
    assert found["relative_clustering"] == pytest.approx(found["clustering"] / chance, rel=0.08)


def test_only_the_strengths_follow_the_scale_of_the_weights():
    plain, scaled = measure(network()), measure(0.3 * network())
    for name, value in plain.items():
        follows = name.startswith(("strength", "mean"))
        assert scaled[name] == pytest.approx(0.3 * value if follows else value), name


def test_a_ring_is_a_small_world_and_noise_is_not():
    ring, noise = measure(network()), measure(network(0))
    assert ring["small_worldness"] > 1.8
    assert ring["relative_modularity"] > 1.5
    assert ring["relative_efficiency"] < 0.95
    for name in ("small_worldness", "relative_modularity", "relative_efficiency"):
        assert noise[name] == pytest.approx(1, abs=0.15)


def test_the_trees_of_a_star_and_of_a_chain():
    star = network(0)
    star[0] = star[:, 0] = 9
    chain = network(0) + 9 * (np.eye(NODES, k=1) + np.eye(NODES, k=-1))
    for weights, shape in ((star, [1, 2 / 24]), (chain, [2 / 24, 1])):
        found = measure(weights, shuffles=1)
        assert [found["tree_leaves"], found["tree_diameter"]] == pytest.approx(shape)


def test_rewiring_keeps_every_degree_and_few_edges():
    before = (network() > 2.7).astype(np.float32)
    graph, edges = before.copy(), np.argwhere(np.triu(before))
    rewire(graph, edges, np.random.default_rng(0).integers(2 * len(edges), size=(900, 2)))
    assert (graph.sum(axis=0) == before.sum(axis=0)).all()
    assert (graph == graph.T).all()
    assert not graph.trace()
    assert (graph * before).sum() < 0.45 * before.sum()


def test_equal_or_directed_weights_have_no_layout():
    assert np.isnan(measure(np.ones((6, 6)))["small_worldness"])
    with pytest.warns(SynchrostateWarning, match="undirected"):
        found = measure(np.triu(np.ones((6, 6))), directed=True)
    assert (found["strength_E0"], found["strength_E5"], "clustering" in found) == (1, 0, False)
