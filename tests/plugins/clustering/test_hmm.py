import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM
from sklearn.metrics import adjusted_rand_score

from core import SynchrostateError
from synchrostate_plugins.clustering._hmm_model import Chain, decode, expect, maximise
from synchrostate_plugins.clustering.hmm import hmm, predict
from tests.plugins.clustering.cohorts import SFREQ, signals_of, simulated, visits

BAND = (2, 30)
LENGTHS = [700, 1, 2300, 40]
ENDS = np.cumsum(LENGTHS)


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    label = np.repeat(rng.integers(3, size=ENDS[-1]), 8)[: ENDS[-1]]
    mixing = np.eye(4) + rng.normal(0, 0.4, (3, 4, 4))
    seen = np.einsum("tab,tb->ta", mixing[label], rng.normal(size=(len(label), 4))) + label[:, None]
    transitions = rng.dirichlet([2] * 3, 3) / 4 + 0.75 * np.eye(3)
    covariances = mixing @ mixing.swapaxes(1, 2) + np.eye(4)
    return seen, Chain(np.array([0.2, 0.3, 0.5]), transitions, rng.normal(size=(3, 4)), covariances)


def peer_of(chain):
    peer = GaussianHMM(3, "full", covars_prior=0, n_iter=1, init_params="")
    peer.startprob_, peer.transmat_, peer.means_, peer.covars_ = chain
    return peer


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-8), (np.float32, 1e-4)])
@pytest.mark.parametrize("learn_means", [True, False])
def test_ten_steps_each_equal_hmmlearns(problem, learn_means, dtype, tolerance):
    seen, chain = problem
    chain = chain._replace(means=chain.means * learn_means)
    peer, ours = peer_of(chain), seen.astype(dtype)
    for _ in range(10):
        expected = expect(ours, ENDS, chain)
        likelihood, posterior = peer.score_samples(seen, LENGTHS)
        assert expected.log_likelihood == pytest.approx(likelihood, rel=tolerance)
        np.testing.assert_allclose(expected.posterior, posterior, atol=tolerance)
        chain = maximise(ours, ENDS, expected, 0, learn_means)
        peer.fit(seen, LENGTHS)
        if not learn_means:
            # hmmlearn cannot hold the means still, so its covariances are taken about 0 here.
            peer.covars_ = peer.covars_ + peer.means_[:, :, None] * peer.means_[:, None]
            peer.means_ = 0 * peer.means_
        theirs = peer.startprob_, peer.transmat_, peer.means_, peer.covars_
        for mine, its in zip(chain, theirs, strict=True):
            np.testing.assert_allclose(mine, its, atol=tolerance)


def test_the_path_is_hmmlearns_and_restarts_in_each_segment(problem):
    seen, chain = problem
    path = decode(seen[:3000], np.arange(5, 3001, 5), chain)[0]
    np.testing.assert_array_equal(path, peer_of(chain).predict(seen[:3000], [5] * 600))
    assert (path != peer_of(chain).predict(seen[:3000])).any()


def test_a_huge_artefact_leaves_the_posteriors_finite(problem):
    seen, chain = problem
    seen[[5, 6, 900]] *= [[1e4], [-1e3], [1e5]]
    posterior = expect(seen, ENDS, chain._replace(transitions=np.eye(3) + 1e-30)).posterior
    np.testing.assert_allclose(posterior.sum(axis=1), 1)


@pytest.fixture(scope="module")
def cohort():
    return simulated(BAND, model="bursts", rhythms=[10, 20, 6, 14])


@pytest.mark.parametrize("envelopes", [False, True])
def test_planted_states_of_a_tenth_of_a_second_come_back(cohort, envelopes):
    signals, planted = cohort
    found = hmm(signals, seed=0, k=4, envelopes=envelopes, restarts=2)
    fitted = predict(found.model, signals.by_subject()[0])
    truth, labelled = planted[0][:: round(SFREQ / fitted.rate)], fitted.label >= 0
    label, truth = fitted.label[labelled], truth[labelled]
    assert adjusted_rand_score(truth, label) > 0.5
    assert visits(label).mean() == pytest.approx(visits(truth).mean(), rel=0.25)
    # The first planted state bursts at the back of the head.
    back = np.bincount(label[truth == 0]).argmax()
    assert signals.channels[found.per_state["map"][1][back].argmax()][0] in "OP"


def test_lags_tell_apart_states_that_differ_only_in_frequency():
    rng = np.random.default_rng(0)
    planted = np.repeat(np.arange(40) % 2, SFREQ)
    phase = np.cumsum(2 * np.pi * np.where(planted, 8, 20) / SFREQ)
    waves = np.sin(phase + np.arange(4)[:, None]) + rng.normal(0, 0.3, (4, len(phase)))
    signals = signals_of([[waves.astype(np.float32)]], BAND)
    scores = [
        adjusted_rand_score(planted[::2], predict(found.model, signals).label)
        for found in (hmm(signals, seed=0, k=2, lags=lags, restarts=2) for lags in (2, 0))
    ]
    assert scores[0] > 0.85
    assert scores[1] < 0.2


def test_lags_never_reach_over_a_gap(cohort):
    model = hmm(cohort[0], seed=0, k=2, restarts=1, train_seconds=40).model
    parts = np.split(cohort[0].segments[0][:, :606], [200, 206], axis=1)
    fitted = predict(model, signals_of([parts], BAND))
    unlabelled = [0, 1, *range(98, 105), 301, 302]
    assert np.flatnonzero(fitted.label < 0).tolist() == unlabelled
    assert np.flatnonzero(np.isnan(fitted.per_frame["posterior"][:, 0])).tolist() == unlabelled
    with pytest.raises(SynchrostateError, match="fewer lags"):
        predict(model, signals_of([parts[1:2]], BAND))
