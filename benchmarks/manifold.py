"""The connectome manifold against the plain route."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import signal, sparse
from scipy.sparse import csgraph

from benchmarks.harness import Result, race
from core import States
from synchrostate_plugins.clustering._manifold.neighbors import embed
from synchrostate_plugins.clustering.geodesic_mst import geodesic_mst

CHANNELS = 34
FRAMES = 130
NEIGHBORS = 60
RECORDINGS = 120
SFREQ = 100
SOURCES = 6
TRIALS = 12

Plain = tuple[NDArray[np.float64], sparse.csr_array]


def simulate_frames(recordings: int) -> NDArray[np.float32]:
    """Return theta WPLI in sliding windows of 7 s trials: red noise, plus lagged sources."""
    rng = np.random.default_rng(0)
    width, samples = SFREQ // 2, 7 * SFREQ
    windows = np.arange(FRAMES)[:, None] * (SFREQ // 20) + np.arange(width)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(width) / SFREQ, range(4, 8)))
    waves *= np.hanning(width)[:, None]
    waves -= waves.mean(axis=0)
    mixing = rng.normal(size=(SOURCES, CHANNELS)) * np.exp(1j * rng.normal(size=CHANNELS))
    a, b = np.triu_indices(CHANNELS, 1)
    frames = np.empty((recordings, FRAMES, len(a)), np.float32)
    for recording in frames:
        noise = rng.normal(size=(SOURCES + CHANNELS, TRIALS, samples))
        z = signal.lfilter([1], [1, -0.9], noise)[..., windows] @ waves
        own_mixing = mixing * rng.uniform(0, 0.6, (SOURCES, 1))
        z = (z[SOURCES:] + np.tensordot(own_mixing.T, z[:SOURCES], 1)).astype(np.complex64)
        lag = z.imag[a] * z.real[b] - z.real[a] * z.imag[b]
        recording[:] = (np.abs(lag.sum(axis=1)) / np.abs(lag).sum(axis=1)).mean(axis=-1).T
    return frames.reshape(-1, len(a))


def _ours(frames: NDArray[np.float32]) -> States:
    return geodesic_mst(frames, starts=np.arange(len(frames)) % FRAMES == 0)


def _plain(frames: NDArray[np.float32]) -> Plain:
    """Return the trajectory lengths and the tree, from the matrix of all geodesics."""
    everyone = np.arange(len(frames))
    points = embed(frames, everyone)
    points -= points.mean(axis=0)
    gram = points @ points.T  # In single precision: scikit-learn's search works in double.
    del points
    norms = gram.diagonal().copy()
    graph = sparse.lil_array(gram.shape)
    for frame, row in enumerate(gram):
        squared = norms[frame] + norms - 2 * row
        squared[frame] = np.inf
        nearest = np.argpartition(squared, NEIGHBORS)[:NEIGHBORS]
        graph[frame, nearest] = np.sqrt(squared[nearest])
    del gram, row
    geodesics = csgraph.dijkstra(graph.tocsr().maximum(graph.T))
    path = everyone.reshape(-1, FRAMES)
    lengths = geodesics[path[:, :-1], path[:, 1:]].sum(axis=1)
    complete = sparse.csr_array(np.triu(geodesics))
    del geodesics
    return lengths, csgraph.minimum_spanning_tree(complete, overwrite=True)


def _agree(states: States, plain: Plain) -> str:
    lengths, tree = plain
    our_lengths = np.nansum(states.per_frame["step"].reshape(-1, FRAMES), axis=1)
    error = np.abs(our_lengths / lengths - 1).max()
    parent = states.per_frame["parent"]
    a, b = tree.nonzero()
    shared = np.count_nonzero((parent[a] == b) | (parent[b] == a))
    # Rounding may break a near tie for the last neighbour, or between two edges, either way.
    if error > 1e-2 or np.median(np.abs(our_lengths / lengths - 1)) > 1e-5:
        raise AssertionError(f"trajectory lengths differ by up to {error:.1e}")
    if shared < 0.999 * len(a):
        raise AssertionError(f"only {shared} of {len(a)} tree edges are the same")
    return f"lengths within {error:.0e}; {shared:,} of {len(a):,} tree edges the same"


def manifold() -> Result:
    frames = simulate_frames(RECORDINGS)
    return race(
        f"Manifold of {len(frames):,} simulated frames of {CHANNELS} channels, all as prototypes",
        "the same embedding, then SciPy's all-pairs Dijkstra and spanning tree",
        partial(_ours, frames),
        partial(_plain, frames),
        _agree,
        repeats=1,
    )


BENCHMARKS = {"manifold": manifold}
