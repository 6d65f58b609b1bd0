"""From pooled frames, by way of prototypes, to sections of the main chain."""

import numpy as np
from numpy.typing import NDArray

from core import Matrix, States, SynchrostateError, warn

from .graph import NeighborGraph, build_graph, isomap
from .kernels import Doubles, Indices, Singles
from .neighbors import embed
from .plan import Workload
from .tree import build_tree, lay_out

OUTLIER_MADS = 3


def learn_manifold(
    frames: Matrix, starts: NDArray[np.bool_], plan: Workload, sections: int, seed: int
) -> States:
    """Return each frame's section, and its place in the graph, the tree and the maps."""
    strength = frames.mean(axis=1, dtype=np.float64)
    _check_frames(frames, strength)
    shuffled = np.random.default_rng(seed).permutation(len(frames))
    prototypes = np.sort(shuffled[: plan.candidates])
    if plan.selector != "all":
        prototypes = prototypes[select_prototypes(frames[prototypes], plan)]
    graph = build_graph(embed(frames, prototypes), plan.neighbors)
    _warn_of_doubts(graph, plan)
    tree = build_tree(graph, strength)
    tree_x, tree_y = lay_out(tree)
    isomap_x, isomap_y = isomap(graph, np.sort(shuffled[: plan.landmarks_used]), tree.position)
    return States(
        _cut(tree.position, sections),
        per_frame={
            "position": tree.position,
            "step": _steps(graph, starts),
            "frame": np.arange(len(frames)),
            "parent": tree.parent,
            "level": tree.level,
            "tree_x": tree_x,
            "tree_y": tree_y,
            "isomap_x": isomap_x,
            "isomap_y": isomap_y,
        },
        attrs={
            "n_frames": len(frames),
            "n_neighbors": min(plan.neighbors, len(frames) - 1),
            "n_prototypes": len(prototypes),
            "n_candidates": plan.candidates,
            "n_landmarks": plan.landmarks_used,
            "n_parts": graph.parts,
            "chain_frames": int((tree.level == 0).sum()),
            "chain_length": tree.length,
        },
    )


def _check_frames(frames: Matrix, strength: Doubles) -> None:
    if broken := np.count_nonzero(~np.isfinite(strength)):
        raise SynchrostateError(
            f"{broken:,} of the {len(frames):,} frames given to geodesic_mst hold NaN or infinite "
            "values. Leave out flat channels, or choose another measure with connectivity=."
        )
    if not np.ptp(frames, axis=0).any():
        raise SynchrostateError(
            f"All {len(frames):,} frames given to geodesic_mst are identical, so there is no "
            "manifold. Check for flat data, or choose another measure with connectivity=."
        )


def _warn_of_doubts(graph: NeighborGraph, plan: Workload) -> None:
    if plan.neighbors >= plan.frames - 1:
        warn(
            f"With clustering.neighbors={plan.neighbors} and only {plan.frames} frames, each is "
            "joined to all the others, so geodesics are straight lines. Lower clustering.neighbors."
        )
    if plan.counted and plan.count > plan.frames:
        warn(
            f"clustering.n_prototypes={plan.n_prototypes} is more than the {plan.frames} frames, "
            "so all of them are prototypes."
        )
    if graph.parts > 1:
        warn(
            f"The neighbour graph fell into {graph.parts} parts, which were joined by their "
            "shortest links. Geodesics between parts rest on those links alone; a larger "
            "clustering.neighbors may connect them."
        )


def _steps(graph: NeighborGraph, starts: NDArray[np.bool_]) -> Doubles:
    following = np.flatnonzero(~starts[1:]) + 1
    step = np.full(len(graph), np.nan)
    step[following] = graph.geodesics_between(following - 1, following)
    return step


def _cut(position: Doubles, sections: int) -> Indices:
    section = np.minimum((position * sections).astype(int), sections - 1)
    occupied, label = np.unique(section, return_inverse=True)
    if len(occupied) < sections:
        warn(
            f"Only {len(occupied)} of the main chain's {sections} sections hold frames, as long "
            "edges span the others. Those are the states; see clustering.sections."
        )
    return label


def select_prototypes(candidates: Matrix, plan: Workload) -> Indices:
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
