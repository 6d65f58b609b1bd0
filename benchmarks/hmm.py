"""One step of Baum-Welch against hmmlearn."""

from typing import Any

import numpy as np

from benchmarks.harness import Result, race
from synchrostate_plugins.clustering._hmm_model import Chain, Values, expect, maximise

SAMPLES, AXES, STATES = 100_000, 32, 8


def em_step() -> Result:
    observations, chain = _simulated(np.random.default_rng(0))
    ends = np.arange(1, 11) * SAMPLES // 10
    return race(
        f"An EM step of an HMM, {SAMPLES:,} samples × {AXES}, {STATES} states",
        "hmmlearn",
        lambda: maximise(observations, ends, expect(observations, ends, chain), 0, True),
        lambda: _with_hmmlearn(observations, ends, chain),
        _agree,
        repeats=5,
    )


def _simulated(rng: np.random.Generator) -> tuple[Values, Chain]:
    """Return float32 observations, as studies have them, and a chain partway to their states."""
    mixing = np.eye(AXES) + rng.normal(0, 0.07, (STATES, AXES, AXES))
    label = np.repeat(rng.integers(STATES, size=SAMPLES // 10), 10)
    observations = rng.standard_normal((SAMPLES, AXES), np.float32)
    for state in range(STATES):
        observations[label == state] @= mixing[state].T.astype(np.float32)
    covariances = mixing @ mixing.swapaxes(1, 2)
    return observations, Chain(
        np.full(STATES, 1 / STATES),
        0.9 * np.eye(STATES) + 0.1 / STATES,
        np.zeros((STATES, AXES)),
        (covariances + covariances.mean(axis=0)) / 2,
    )


def _with_hmmlearn(observations: Values, ends: Any, chain: Chain) -> Chain:
    from hmmlearn.hmm import GaussianHMM

    # Scaling is the quicker of its two implementations.
    peer = GaussianHMM(
        STATES, "full", covars_prior=0, n_iter=1, init_params="", implementation="scaling"
    )
    peer.startprob_, peer.transmat_, peer.means_, peer.covars_ = chain
    peer.fit(observations, np.diff(ends, prepend=0))
    return Chain(peer.startprob_, peer.transmat_, peer.means_, peer.covars_)


def _agree(ours: Chain, theirs: Chain) -> str:
    for mine, its in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(mine, its, atol=1e-5)
    return "every parameter within 1e-5"


BENCHMARKS = {"hmm": em_step}
