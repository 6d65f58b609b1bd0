"""The network-based statistic of Zalesky, Fornito and Bullmore (2010)."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from core.stats.effects import Effect
from core.stats.linear import Statistic
from core.stats.samples import Labels
from core.stats.significance import f_test


class Component(NamedTuple):
    """Connected edges, as places among the features, and the chance of as many under shuffling."""

    edges: Labels
    p: float


def find_components(
    effect: Effect, ends: Labels, threshold: float, permutations: int, seed: int
) -> list[Component]:
    """Return the components of the edges whose t is beyond `threshold`, the largest first.

    `ends` (feature, 2) numbers each edge's two nodes. Several networks, such as those of
    different conditions, are tested together by giving each its own numbers. A component is
    compared with each shuffle's largest, over all networks and both signs.
    """
    beyond = partial(_beyond, threshold=threshold, df=effect.residual_df)
    signed = effect.observed.df1 == 1
    largest = []
    for batch in effect.shuffled(permutations, seed):
        shuffles, _, labels = _label(beyond(batch), signed & (batch.estimate < 0), ends)
        sizes = np.zeros(len(batch.f), dtype=int)
        np.maximum.at(sizes, shuffles, np.bincount(labels)[labels])
        largest.append(sizes)
    null = np.concatenate(largest)
    found = _observed(beyond(effect.observed), signed & (effect.observed.estimate < 0), ends)
    components = [Component(edges, float((null >= len(edges)).mean())) for edges in found]
    return sorted(components, key=lambda component: -len(component.edges))


def _beyond(test: Statistic, threshold: float, df: int) -> NDArray[np.bool_]:
    """Tell which edges are less likely than a t of `threshold` with `df` degrees of freedom.

    Welch's test has fewer where variances differ, and shuffling evens them out. One t for all
    would therefore pass more edges in the true order than in the shuffles.
    """
    tail = 2 * special.stdtr(df, -threshold)
    kept = test.f > special.fdtri(np.nanmax(test.df1, initial=1), df, 1 - tail)  # a quick sieve
    kept[kept] = f_test(test.f[kept], test.df1[kept], test.df2[kept]) < tail
    return kept


def _observed(
    kept: NDArray[np.bool_], negative: NDArray[np.bool_], ends: Labels
) -> Iterator[Labels]:
    _, edges, labels = _label(kept[None], negative[None], ends)
    for label in np.unique(labels):
        yield edges[labels == label]


def _label(
    kept: NDArray[np.bool_], negative: NDArray[np.bool_], ends: Labels
) -> tuple[Labels, Labels, Labels]:
    """Return the shuffle, the feature and the component of each kept edge.

    Every shuffle and sign gets nodes of its own, so that one call labels them all.
    """
    shuffles, edges = np.nonzero(kept)
    if not len(edges):
        return shuffles, edges, edges
    layers = 2 * shuffles + negative[shuffles, edges]
    nodes, places = np.unique(ends[edges] + (ends.max() + 1) * layers[:, None], return_inverse=True)
    a, b = places.reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(len(nodes), len(nodes)))
    return shuffles, edges, connected_components(graph, directed=False)[1][a]
