"""LEiDA: states of which channels are in phase with the rest, and which against them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat, PositiveInt

from core import Signals, StateFinder, States, SynchrostateError, hookimpl

from ._portraits import PORTRAITS

Vectors = NDArray[np.floating]

SAMPLES_A_CYCLE = 4
MOST_VECTORS, MOST_ROUNDS = 20_000, 100


def leida(
    signals: Signals,
    *,
    seed: int,
    k: PositiveInt = 4,
    restarts: PositiveInt = 20,
    train_seconds: PositiveFloat = 1000,
) -> States:
    """Cluster the leading eigenvectors of each instant's cos(phase difference) matrix.

    Parameters
    ----------
    signals : Signals
        The EEG of those who share the states. It is band-passed.
    seed : int
        Chooses the training sample and the starts.
    k : int
        The number of states.
    restarts : int
        How many random starts are tried.
    train_seconds : float
        About how much EEG it learns from, in equal parts from each subject.

    Returns
    -------
    States
        The model, with states by falling occupancy. `map` is each state's mean eigenvector.
    """
    from ._signals import training_sample

    rng = np.random.default_rng(seed)
    vectors = np.vstack([_vectors(own) for own in training_sample(signals, train_seconds, rng)])
    vectors = rng.permutation(vectors)[:MOST_VECTORS]
    if len(vectors) < k:
        raise SynchrostateError(f"There is too little EEG for clustering.k={k} states. Lower it.")
    fits = [_k_means(vectors, rng.choice(vectors, k, replace=False)) for _ in range(restarts)]
    cost, maps = min(fits, key=lambda fit: fit[0])
    maps = maps[np.argsort(-np.bincount(_nearest(vectors, maps), minlength=k), kind="stable")]
    maps[(maps > 0).sum(axis=1) > maps.shape[1] / 2] *= -1  # Most are negative, by custom.
    return States(
        model={"maps": maps},
        n_states=k,
        cost={k: cost},
        per_state={"map": (("state", "channel"), maps)},
        attrs={"polarity": False, "map_unit": "eigenvector"},
    )


def predict(model: Mapping[str, Any], signals: Signals) -> States:
    """Label each instant by the state whose map is nearest to its eigenvector."""
    return States(_nearest(_vectors(signals), model["maps"]), rate=_rate(signals))


def leading_eigenvectors(phases: Vectors) -> Vectors:
    """Map (instant, channel) phases to the leading unit eigenvectors of cos(phi_a - phi_b).

    That matrix has rank 2, and the vector is the cosine of each phase about their common axis.
    """
    axis = np.angle(np.exp(2j * phases).sum(axis=1, keepdims=True)) / 2
    vectors = np.cos(phases - axis)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _vectors(signals: Signals) -> Vectors:
    from scipy.signal import hilbert

    from ._signals import in_band

    segments = in_band(signals, _rate(signals))
    return np.vstack([leading_eigenvectors(np.angle(hilbert(each)).T) for each in segments])


def _rate(signals: Signals) -> float:
    return float(min(np.ceil(SAMPLES_A_CYCLE * signals.band[1]), signals.sfreq))


def _nearest(vectors: Vectors, maps: Vectors) -> NDArray[np.intp]:
    # An eigenvector has no sign. Fixing it by the majority, as is usual with fMRI, would split
    # every state in two, since an average reference leaves half of the channels on each side.
    return np.abs(vectors @ maps.T).argmax(axis=1)


def _k_means(vectors: Vectors, maps: Vectors) -> tuple[float, Vectors]:
    """Return the mean cosine distance, and the unit maps, that a start leads to."""
    cost = np.inf
    for _ in range(MOST_ROUNDS):
        cosines = vectors @ maps.T
        best = np.abs(cosines).max(axis=1, keepdims=True)
        sums = (np.sign(cosines) * (np.abs(cosines) == best)).T @ vectors + 1e-6 * maps
        maps = sums / np.linalg.norm(sums, axis=1, keepdims=True)
        before, cost = cost, float(1 - best.mean())
        if before - cost < 1e-6:
            break
    return cost, maps


@hookimpl
def synchrostate_state_finders() -> list[StateFinder]:
    finder = StateFinder(
        "leida",
        leida,
        predict=predict,
        reads="signals",
        scope="cohort",
        ordered=True,
        timescale=0.2,
        maps={"eigenvector": ("Eigenvector", "leading eigenvector of phase alignment")},
        label="leading eigenvector dynamics analysis (LEiDA)",
        methods="Phases came from the Hilbert transform of the band-passed signals. The leading "
        "eigenvector of each instant's matrix of the cosines of phase differences was clustered "
        "by k-means, with the cosine distance and whichever sign lay nearer.",
        figures=(PORTRAITS,),
        citation="Cabral et al. (2017), Scientific Reports 7, 5135",
    )
    return [finder]
