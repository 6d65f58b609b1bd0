"""The six graph measures against bctpy."""

import numpy as np

from benchmarks.harness import Result, race
from core import Matrix, measure_graph

NETWORKS = 10


def graph_measures() -> Result:
    rng = np.random.default_rng(0)
    networks = [_simulated_network(rng) for _ in range(NETWORKS)]
    return race(
        f"Six graph measures, {NETWORKS} networks of 128 nodes",
        "bctpy",
        lambda: [measure_graph(network) for network in networks],
        lambda: [_with_bctpy(network) for network in networks],
        _agree,
        repeats=7,
    )


def _simulated_network(rng: np.random.Generator, nodes: int = 128) -> Matrix:
    """Return dense weights that fall with distance on a sphere, as those of the scalp do."""
    points = rng.normal(size=(nodes, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    upper = np.triu(np.exp(points @ points.T - 1) * rng.uniform(0.5, 1, (nodes, nodes)), 1)
    return upper + upper.T


def _with_bctpy(network: Matrix) -> dict[str, float]:
    import bct

    # The quicker of bctpy's two routes to distances, and a single run of Louvain.
    distance = bct.distance_wei_floyd(network, transform="inv")[0]
    path_length, efficiency, _, radius, diameter = bct.charpath(distance)
    return {
        "modularity": bct.community_louvain(network, seed=0)[1],
        "transitivity": bct.transitivity_wu(network),
        "path_length": path_length,
        "efficiency": efficiency,
        "radius": radius,
        "diameter": diameter,
    }


def _agree(ours: list[dict[str, float]], theirs: list[dict[str, float]]) -> str:
    ratios = {
        name: np.array([a[name] / b[name] for a, b in zip(ours, theirs, strict=True)])
        for name in theirs[0]
    }
    modularity = ratios.pop("modularity")
    np.testing.assert_allclose(list(ratios.values()), 1, rtol=1e-9)
    np.testing.assert_allclose(modularity, 1, rtol=0.1)
    np.testing.assert_array_less(0.999, modularity.mean())
    return f"five equal to 1e-9; modularity {modularity.mean() - 1:+.1%} on average"


BENCHMARKS = {"graph": graph_measures}
