"""Choose prototypes from a first graph, in which every candidate is one."""

import numpy as np

from core import Matrix

from .arrays import Indices, Singles
from .embedding import embed
from .graph import build_graph
from .plan import Plan
from .tree import build_tree

OUTLIER_MADS = 3


def select_prototypes(candidates: Matrix, plan: Plan) -> Indices:
    """Return the rows of `candidates` that the plan's selector chooses."""
    everyone = np.arange(len(candidates))
    graph = build_graph(embed(candidates, everyone), plan.neighbors)
    if plan.selector == "mst":
        tree = build_tree(graph, candidates.mean(axis=1, dtype=np.float64))
        return np.flatnonzero(tree.level <= plan.tree_level)
    geodesics = graph.geodesics_from(everyone)
    if plan.selector == "modified_center":
        return without_outliers(geodesics)
    select = spanning if plan.selector == "spanning" else center
    count = plan.most_prototypes if plan.counted else len(without_outliers(geodesics))
    return select(geodesics, count)


def spanning(geodesics: Singles, count: int) -> Indices:
    """Start at the median frame, and keep adding the one furthest from those chosen."""
    chosen = [_median_frame(geodesics)]
    to_chosen = np.full(len(geodesics), np.inf)
    while len(chosen) < count:
        to_chosen = np.minimum(to_chosen, geodesics[chosen[-1]])
        to_chosen[chosen[-1]] = -1
        chosen.append(int(to_chosen.argmax()))
    return np.array(chosen)


def center(geodesics: Singles, count: int) -> Indices:
    """Take the median of the frames that remain, again and again."""
    chosen: list[int] = []
    total = geodesics.sum(axis=0, dtype=np.float64)
    while len(chosen) < count:
        chosen.append(int(total.argmin()))
        total -= geodesics[chosen[-1]]
        total[chosen[-1]] = np.inf
    return np.array(chosen)


def without_outliers(geodesics: Singles) -> Indices:
    """Keep the frames whose geodesic to the median frame passes Hampel's test, and that frame."""
    median = _median_frame(geodesics)
    deviation = np.abs(geodesics[median] - np.median(geodesics[median]))
    kept = deviation <= OUTLIER_MADS * np.median(deviation)
    kept[median] = True
    return np.flatnonzero(kept)


def _median_frame(geodesics: Singles) -> int:
    return int(geodesics.sum(axis=0, dtype=np.float64).argmin())
