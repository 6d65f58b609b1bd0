import bct
import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy.linalg import block_diag

from core import SynchrostateError, measure_graph
from core.errors import SynchrostateWarning
from core.stages.networks.graph import find_modules

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def random_network(nodes, density=1.0, seed=0):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.random((nodes, nodes)) * (rng.random((nodes, nodes)) < density), 1)
    upper += 0.01 * np.eye(nodes, k=1)  # a chain keeps it connected
    return upper + upper.T


@pytest.mark.parametrize(("nodes", "density"), [(3, 1), (19, 1), (40, 0.1), (64, 0.5)])
def test_measures_equal_bctpy(nodes, density):
    weights = random_network(nodes, density)
    path_length, _, _, radius, diameter = bct.charpath(bct.distance_wei(bct.invert(weights))[0])
    found = measure_graph(weights)
    del found["modularity"]
    assert found == pytest.approx(
        {
            "transitivity": bct.transitivity_wu(weights),
            "path_length": path_length,
            "efficiency": bct.efficiency_wei(weights),
            "radius": radius,
            "diameter": diameter,
        },
        rel=1e-10,
    )


@pytest.mark.parametrize("density", [0.05, 0.3, 1])
def test_modularity_is_exact_for_its_partition_and_as_high_as_bctpys(density):
    ratios = []
    for seed in range(8):
        weights = random_network(50, density, seed)
        module, quality = find_modules(weights, seed)
        parts = [set(np.flatnonzero(module == each)) for each in np.unique(module)]
        assert quality == pytest.approx(nx.community.modularity(nx.Graph(weights), parts))
        assert measure_graph(weights, seed=seed)["modularity"] == quality
        ratios.append(quality / bct.community_louvain(weights, seed=seed)[1])
    assert min(ratios) > 0.97
    assert np.mean(ratios) >= 1


def test_planted_modules_are_found():
    truth = np.arange(60) % 4
    together = truth[:, None] == truth
    module, _ = find_modules(random_network(60) * np.where(together, 1, 0.3), seed=0)
    np.testing.assert_array_equal(module[:, None] == module, together)


def test_a_uniform_network_in_closed_form():
    assert measure_graph(np.full((12, 12), 0.25)) == pytest.approx(
        {
            "modularity": 0,
            "transitivity": 0.25,
            "path_length": 4,
            "efficiency": 0.25,
            "radius": 4,
            "diameter": 4,
        }
    )


def test_unreachable_pairs_are_left_out_with_a_warning():
    # A triangle of weight 1, a pair of weight 1/2, and a lone node: 8 of 30 ordered pairs.
    weights = block_diag(np.ones((3, 3)), np.full((2, 2), 0.5), 0)
    with pytest.warns(SynchrostateWarning, match="falls into parts"):
        found = measure_graph(weights)
    assert found == pytest.approx(
        {
            "modularity": 1 - (6 / 7) ** 2 - (1 / 7) ** 2,
            "transitivity": 1,
            "path_length": 10 / 8,
            "efficiency": 7 / 30,
            "radius": 1,
            "diameter": 2,
        }
    )


def test_a_network_without_edges_has_only_an_efficiency():
    with pytest.warns(SynchrostateWarning, match="falls into parts"):
        found = measure_graph(np.eye(4))
    assert found.pop("efficiency") == 0
    assert np.isnan(list(found.values())).all()


def test_labels_and_the_diagonal_change_nothing_and_the_input_is_kept():
    weights = random_network(10)
    labelled = xr.DataArray(weights + np.diag([np.nan] * 10), dims=("channel_a", "channel_b"))
    assert measure_graph(labelled) == measure_graph(weights)
    assert np.isnan(labelled[0, 0])


@pytest.mark.parametrize(
    ("matrix", "complaint"),
    [
        (np.ones((3, 4)), "square"),
        (np.ones((3, 3, 3)), "square"),
        (np.ones((1, 1)), "2 or more"),
        (np.tri(3), "not symmetric"),
        (-np.ones((3, 3)), "negative"),
        (np.full((3, 3), np.nan), "NaN"),
        (np.full((3, 3), np.inf), "infinite"),
        (np.ones((3, 3), complex), "real numbers"),
    ],
)
def test_bad_matrices_are_refused(matrix, complaint):
    with pytest.raises(SynchrostateError, match=complaint):
        measure_graph(matrix)
