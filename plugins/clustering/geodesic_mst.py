"""States as sections of the connectome manifold's minimum spanning tree."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeInt, PositiveInt

from core import Matrix, StateFinder, States, hookimpl

from ._manifold.plan import Plan, Selector

PER_FRAME = (
    *("position", "step", "frame", "parent", "level"),
    *("tree_x", "tree_y", "isomap_x", "isomap_y"),
)
CITATION = (
    "Xing et al. (2019), Altered dynamic electroencephalography connectome phase-space "
    "features of emotion regulation in social anxiety, NeuroImage 186."
)


def geodesic_mst(
    frames: Matrix,
    *,
    seed: int = 0,
    starts: NDArray[np.bool_] | None = None,
    neighbors: PositiveInt = 60,
    sections: PositiveInt = 5,
    prototypes: Selector = "all",
    n_prototypes: PositiveInt = 1000,
    tree_level: NonNegativeInt = 1,
    landmarks: Annotated[int, Field(ge=1000)] | None = 1000,
) -> States:
    """Cut the main chain of the frames' tree into `sections` of equal length, left to right.

    Each (frame, pair) row is described by its Frobenius distances to the prototypes, and joined
    to its `neighbors` nearest in that space. The main chain is the longest path in that graph's
    minimum spanning tree. Without `starts`, the frames are one recording.
    """
    from ._manifold.manifold import learn_manifold

    count, pairs = frames.shape
    plan = Plan(count, pairs, neighbors, prototypes, n_prototypes, tree_level, landmarks)
    plan.check_counts()
    if starts is None:
        starts = np.arange(count) == 0
    return learn_manifold(frames, starts, plan, sections, seed)


def check_size(frames: int, pairs: int, **parameters: Any) -> None:
    """Refuse settings that cannot work on this many frames, or would not fit in memory."""
    import psutil

    given = (geodesic_mst.__kwdefaults__ or {}) | parameters
    names = ("neighbors", "prototypes", "n_prototypes", "tree_level", "landmarks")
    plan = Plan(frames, pairs, *(given[name] for name in names))
    plan.check_counts()
    plan.check_memory(psutil.virtual_memory().available)


@hookimpl
def synchrostate_state_finders() -> list[StateFinder]:
    return [
        StateFinder(
            "geodesic_mst",
            geodesic_mst,
            scope="cohort",
            ordered=True,
            provides=PER_FRAME,
            check_size=check_size,
            citation=CITATION,
        )
    ]
