"""The six measures of a weighted network, as Rubinov and Sporns (2010) define them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core.errors import SynchrostateError, warn

Weights = NDArray[np.float64]

# One run of Louvain depends on the order of the nodes; the best of several depends on it less.
LOUVAIN_RUNS = 8


def measure_graph(matrix: ArrayLike, *, seed: int = 0) -> dict[str, float]:
    """Describe a weighted network by six graph measures.

    An edge's length is 1 / weight. Pairs that no path joins add 0 to efficiency and are left out
    of the other path measures, with a warning.

    Parameters
    ----------
    matrix : array
        Symmetric, non-negative weights (channel, channel). Its diagonal is ignored.
    seed : int
        Seeds the search for modules.

    Returns
    -------
    dict
        `modularity`, `transitivity`, `path_length`, `efficiency`, `radius` and `diameter`. What a
        network leaves undefined is NaN.

    Examples
    --------
    >>> measure_graph(np.full((4, 4), 0.5))["path_length"]
    2.0

    References
    ----------
    Rubinov and Sporns (2010). Complex network measures of brain connectivity: uses and
    interpretations. NeuroImage 52, 1059-1069.
    """
    weights = _checked_weights(matrix)
    return {
        "modularity": find_modules(weights, seed)[1],
        "transitivity": _transitivity(weights),
        **_path_measures(weights),
    }


def find_modules(
    weights: Weights, seed: int, runs: int = LOUVAIN_RUNS
) -> tuple[NDArray[np.int64], float]:
    """Part a network into modules by Louvain's method.

    Parameters
    ----------
    weights : ndarray
        Symmetric and non-negative, with a diagonal of 0.
    seed : int
        Draws the orders in which the nodes are visited.
    runs : int
        How many orders are tried.

    Returns
    -------
    modules, q : ndarray, float
        Each node's module, and the modularity of that partition. Without edges, it is NaN.
    """
    from core.stages.networks.graph_kernels import louvain

    nodes = np.arange(len(weights))
    if not weights.any():
        return nodes, np.nan
    orders = np.random.default_rng(seed).permuted(np.tile(nodes, (runs, 1)), axis=1)
    return louvain(weights / weights.sum(), orders)


def _transitivity(weights: Weights) -> float:
    """Return the triangles' summed geometric-mean weights over the number of connected triples."""
    degree = np.count_nonzero(weights, axis=1)
    triples = degree @ (degree - 1)
    roots = np.cbrt(weights)
    return float(np.vdot(roots @ roots, roots) / triples) if triples else np.nan


def _path_measures(weights: Weights) -> dict[str, float]:
    from core.stages.networks.graph_kernels import shortest_paths

    distance = shortest_paths(weights)
    joined = np.isfinite(distance) & (distance > 0)
    lengths = distance[joined]
    pairs = len(weights) * (len(weights) - 1)
    if len(lengths) < pairs:
        warn(
            "A network falls into parts that no edge joins. Pairs in different parts add 0 to "
            "efficiency, and are left out of path length, radius and diameter."
        )
    if len(lengths) == 0:
        return {"path_length": np.nan, "efficiency": 0.0, "radius": np.nan, "diameter": np.nan}
    eccentricity = np.where(joined, distance, 0).max(axis=1)[joined.any(axis=1)]
    return {
        "path_length": float(lengths.mean()),
        "efficiency": float((1 / lengths).sum() / pairs),
        "radius": float(eccentricity.min()),
        "diameter": float(eccentricity.max()),
    }


def _checked_weights(matrix: ArrayLike) -> Weights:
    """Return an exactly symmetric copy with a zero diagonal."""
    given = np.asarray(matrix)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or len(given) < 2:
        raise SynchrostateError(
            f"A network must be a square matrix of 2 or more channels, not of shape {given.shape}. "
            "Select one state, or average over freq and time, first."
        )
    if given.dtype.kind not in "biuf":
        raise SynchrostateError(f"A network's weights must be real numbers, not {given.dtype}.")
    weights = given.astype(np.float64, order="C")
    np.fill_diagonal(weights, 0)
    if not np.isfinite(weights).all():
        raise SynchrostateError(
            "The network has NaN or infinite weights. Use 0 for a missing edge. "
            "A state that a recording never visits has no network to measure."
        )
    if np.abs(weights - weights.T).max() > 1e-5 * np.abs(weights).max():
        raise SynchrostateError(
            "The network is not symmetric, and these measures are for undirected networks. "
            "A directed measure has no such network. If only one triangle is filled, add the "
            "transpose."
        )
    if weights.min() < 0:
        raise SynchrostateError(
            f"The network has negative weights (down to {weights.min():.3g}), which have no "
            "length. Set them to 0, or take absolute values."
        )
    return (weights + weights.T) / 2
