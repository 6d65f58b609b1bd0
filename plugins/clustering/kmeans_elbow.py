"""States by k-means, with their number chosen at the knee of the cost curve."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveInt

from core import StateFinder, States, SynchrostateError, hookimpl, warn

from ._portraits import PORTRAITS

# Bounds the Gram matrix at 100 MB, however long the recording.
MAX_FRAMES = 5000
# A cost under this share of the one-state cost is float32 rounding: the fit is exact.
EXACT_FIT = 1e-5


def kmeans_elbow(
    frames: NDArray[np.floating],
    *,
    seed: int,
    k: PositiveInt | None = None,
    max_k: Annotated[int, Field(ge=3)] = 10,
    restarts: PositiveInt = 10,
) -> States:
    """Sort (frame, pair) points into the states of least squared distance to their means.

    Parameters
    ----------
    k : int, optional
        A fixed number of states. By default, the knee of the costs chooses.
    max_k : int
        The cost is found for each k from 1 up to this.
    restarts : int
        How many random starts are tried for each k. The one of least cost is kept.
    """
    if k is not None and k > len(frames):
        raise SynchrostateError(
            f"clustering.k={k} asks for more states than there are frames ({len(frames)}). "
            "Lower it, or use a connectivity.window that gives more frames."
        )
    gram = _centred_gram(frames)
    if k is not None:
        label, cost = _fit(gram, k, restarts, seed)
        if label.max() + 1 < k:
            warn(f"The frames hold too few distinct patterns for clustering.k={k}; fewer are kept.")
        return States(label, cost={k: cost})
    if len(frames) < max_k:
        warn(
            f"There are fewer frames ({len(frames)}) than clustering.max_k={max_k}, so the number "
            "of states means little. Use a connectivity.window that gives more frames."
        )
    tried = range(1, min(max_k, len(frames)) + 1)
    labels, costs = zip(*(_fit(gram, size, restarts, seed) for size in tried), strict=True)
    return States(labels[knee(costs) - 1], cost=dict(zip(tried, costs, strict=True)))


def knee(costs: Sequence[float]) -> int:
    """Return the k, from 1, whose cost lies furthest below the chord; the smaller on a tie."""
    span = max(costs) - min(costs)
    if span == 0:
        return 1
    depth = (np.linspace(costs[0], costs[-1], len(costs)) - costs) / span
    return int(np.argmax(depth >= depth.max() - 1e-9)) + 1


def _centred_gram(frames: NDArray[np.floating]) -> NDArray[np.float32]:
    """Return the frames' inner products, which hold all of their distances."""
    if frames.size == 0 or not np.isfinite(frames).all():
        raise SynchrostateError(
            "kmeans_elbow was given no frames, or frames with NaN or infinite values. "
            "Check the connectivity that they come from."
        )
    # Centring first keeps what all frames share from using up float32's digits.
    centred = frames - frames.mean(axis=0, dtype=np.float64).astype(frames.dtype)
    centred = centred.astype(np.float32, copy=False)
    return centred @ centred.T


def _fit(
    gram: NDArray[np.float32], k: int, restarts: int, seed: int
) -> tuple[NDArray[np.int64], float]:
    from ._kmeans import best_partition

    # Each k has its own stream, so fixing k gives the states that the knee would have given.
    candidates = 2 + int(np.log(k))
    draws = np.random.default_rng([seed, k]).random((restarts, k, candidates))
    return best_partition(gram, draws, EXACT_FIT * float(gram.trace(dtype=np.float64)))


def _methods(run: Any) -> str:
    settings = run.config["clustering"]
    if settings["saved"]:
        return ""
    starts = f"The best of {settings['restarts']} starts was kept. "
    if settings["k"]:
        return f"{starts}The number of states was fixed at {settings['k']}."
    return starts + (
        "The number of states was taken at the knee of the cost curve, the point furthest below "
        f"the line from k = 1 to k = {settings['max_k']}."
    )


@hookimpl
def synchrostate_state_finders() -> list[StateFinder]:
    return [
        StateFinder(
            "kmeans_elbow",
            kmeans_elbow,
            center=True,
            max_frames=MAX_FRAMES,
            label="k-means",
            methods=_methods,
            figures=(PORTRAITS,),
            citation="Jamal et al. (2015), Biomedical Physics & Engineering Express 1, 015002",
        )
    ]
