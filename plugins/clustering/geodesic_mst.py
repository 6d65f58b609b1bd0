"""States as sections of the connectome manifold's minimum spanning tree."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeInt, PositiveInt

from core import Figure, Matrix, StateFinder, States, hookimpl

from ._manifold.plan import Selector, Workload

if TYPE_CHECKING:
    from core import Run

PER_FRAME = (
    *("position", "step", "frame", "parent", "level"),
    *("tree_x", "tree_y", "isomap_x", "isomap_y"),
)
OF_COHORT = {
    "manifold_tree": "The manifold's tree",
    "isomap": "Isomap",
    "sections": "Sections of the main chain",
}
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
    n_prototypes: PositiveInt | Literal["matched"] = 1000,
    tree_level: NonNegativeInt = 1,
    landmarks: Annotated[int, Field(ge=1000)] | None = 1000,
) -> States:
    """Cut the main chain of the frames' tree into `sections` of equal length, left to right.

    Each (frame, pair) row is described by its Frobenius distances to the prototypes, and joined
    to its `neighbors` nearest in that space. The main chain is the longest path in that graph's
    minimum spanning tree. Without `starts`, the frames are one recording.

    Parameters
    ----------
    neighbors : int
        How many nearest frames each frame is joined to.
    sections : int
        The number of states.
    prototypes : str
        How the prototype frames are chosen.
    n_prototypes : int or "matched"
        How many `spanning` and `center` choose. `matched` takes as many as `modified_center` finds.
    tree_level : int
        The deepest side chains that `mst` takes; 0 is the main chain alone.
    landmarks : int, optional
        Above 5,000 frames, how many the Isomap works from. `null` takes all.
    """
    from ._manifold.manifold import learn_manifold

    count, pairs = frames.shape
    plan = Workload(count, pairs, neighbors, prototypes, n_prototypes, tree_level, landmarks)
    plan.check_counts()
    if starts is None:
        starts = np.arange(count) == 0
    return learn_manifold(frames, starts, plan, sections, seed)


def check_size(frames: int, pairs: int, **parameters: Any) -> None:
    """Refuse settings that cannot work on this many frames, or would not fit in memory."""
    from core.toolkits.states import available_memory

    given = (geodesic_mst.__kwdefaults__ or {}) | parameters
    names = ("neighbors", "prototypes", "n_prototypes", "tree_level", "landmarks")
    plan = Workload(frames, pairs, *(given[name] for name in names))
    plan.check_counts()
    plan.check_memory(available_memory())


def _draw(name: str, run: "Run", subject: str | None = None, condition: str | None = None) -> Any:
    from core.toolkits.reporting import StatesView

    from ._manifold import figures

    view = StatesView(run, subject, condition)
    if "tree_x" not in view.first or (name in OF_COHORT and view.scope != "cohort"):
        return None
    return getattr(figures, name)(view)


def _figure(name: str, title: str, section: str = "states") -> Figure:
    of_one = section == "recording"
    return Figure(name, partial(_draw, name), title=title, section=section, per_recording=of_one)


def _methods(run: "Run") -> str:
    if (chosen := run.config["clustering"])["saved"]:
        return ""
    return (
        "Each frame was described by its distances to the prototype frames and joined to its "
        f"{chosen['neighbors']} nearest neighbours. The longest path of that graph's minimum "
        f"spanning tree was cut into {chosen['sections']} sections of equal length, the states."
    )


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
            state_word="section",
            plane={"isomap_x": "Isomap 1", "isomap_y": "Isomap 2"},
            label="the connectome manifold",
            methods=_methods,
            figures=(
                *(_figure(name, title) for name, title in OF_COHORT.items()),
                _figure("occupancy_curves", "Occupancy curves"),
                _figure("recording_path", "Path of one recording", "recording"),
            ),
            citation=CITATION,
        )
    ]
