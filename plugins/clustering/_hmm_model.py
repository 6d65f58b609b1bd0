"""A hidden Markov model with Gaussian states of full covariance, and what it observes.

Signals are standardised, embedded in time and reduced by PCA. These observations are (sample,
axis), with their segments end to end. Baum-Welch's matrix products run in their precision, a block
at a time, and everything that is summed over time in float64.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, linalg, signal

from core import Signals

from . import _hmm_kernels as kernels
from ._signals import in_band

Values = NDArray[np.floating]
Indices = NDArray[np.int64]

BLOCK = 512
# No state or transition becomes impossible, or a new recording could have no likelihood at all.
FLOOR = 1e-30
# Every start takes this many steps, and the likeliest goes on.
TRIAL_STEPS = 10
MAX_STEPS = 100
# The fit has settled once a step adds less than this to the log likelihood of a sample.
TOLERANCE = 1e-4
EMBEDDED_AT_ONCE, MIRRORED = 4096, 4096
# A component with less than this share of the first one's variance is rounding, not signal.
EMPTY = 1e-5


class Chain(NamedTuple):
    """The model's parameters. Row i of `transitions` gives the state that follows state i."""

    initial: Values
    transitions: Values
    means: Values
    covariances: Values

    def reordered(self, order: Indices) -> "Chain":
        transitions = self.transitions[np.ix_(order, order)]
        return Chain(self.initial[order], transitions, self.means[order], self.covariances[order])


class Expectation(NamedTuple):
    """The log likelihood, (sample, state) posteriors, and the expected number of transitions."""

    log_likelihood: float
    posterior: Values
    counts: Values


def fit(
    observations: Values,
    ends: Indices,
    k: int,
    *,
    starts: int,
    visit: float,
    ridge: float,
    learn_means: bool,
    rng: np.random.Generator,
) -> tuple[Chain, float]:
    """Return the best start's chain and log likelihood. Starts have visits of `visit` samples."""

    def improve(expected: Expectation, steps: int) -> tuple[Chain, Expectation]:
        for _ in range(steps):
            chain = maximise(observations, ends, expected, ridge, learn_means)
            before, expected = expected.log_likelihood, expect(observations, ends, chain)
            if expected.log_likelihood - before < TOLERANCE * len(observations):
                break
        return chain, expected

    guesses = (_guess(len(observations), k, visit, rng) for _ in range(starts))
    tried = (improve(guess, TRIAL_STEPS)[1] for guess in guesses)
    chain, expected = improve(max(tried, key=lambda each: each.log_likelihood), MAX_STEPS)
    return chain, expected.log_likelihood


def expect(observations: Values, ends: Indices, chain: Chain) -> Expectation:
    return _expectation(_log_densities(observations, chain), ends, chain)


def decode(observations: Values, ends: Indices, chain: Chain) -> tuple[Indices, Expectation]:
    """Return the likeliest sequence of states, with the posteriors."""
    logs = _log_densities(observations, chain)
    path = kernels.viterbi(
        np.ascontiguousarray(logs.T), ends, np.log(chain.initial), np.log(chain.transitions)
    )
    return path, _expectation(logs, ends, chain)


def maximise(
    observations: Values, ends: Indices, expected: Expectation, ridge: float, learn_means: bool
) -> Chain:
    """Return the chain that makes these posteriors likeliest, with `ridge` added to variances."""
    posterior, axes = expected.posterior, observations.shape[1]
    states = posterior.shape[1]
    sums, scatter = np.zeros((states, axes)), np.zeros((states, axes, axes))
    rows = np.empty((4 * BLOCK, axes), observations.dtype)
    # Most samples belong to one or two states, and rounding would lose their share of the others.
    negligible = float(np.finfo(observations.dtype).eps)
    for first in range(0, len(observations), len(rows)):
        block, weights = (
            observations[first : first + len(rows)],
            posterior[first : first + len(rows)],
        )
        if learn_means:
            sums += weights.T.astype(block.dtype) @ block
        for state in range(states):
            used = rows[: kernels.weighted_rows(block, weights[:, state], negligible, rows)]
            scatter[state] += used.T @ used
    mass = np.maximum(np.ones(len(posterior)) @ posterior, 1)
    means = sums / mass[:, None]
    covariances = scatter / mass[:, None, None] - means[:, :, None] * means[:, None]
    initial = posterior[np.r_[0, ends[:-1]]].sum(axis=0)
    return Chain(
        _shares(initial), _shares(expected.counts), means, covariances + ridge * np.eye(axes)
    )


def _log_densities(observations: Values, chain: Chain) -> Values:
    """Return the (state, sample) log densities."""
    states, axes = chain.means.shape
    roots = np.linalg.cholesky(chain.covariances)
    whitening = np.linalg.inv(roots)
    constants = -np.log(np.diagonal(roots, axis1=1, axis2=2) * np.sqrt(2 * np.pi)).sum(axis=1)
    centres = np.einsum("kab,kb->ka", whitening, chain.means).astype(observations.dtype)
    stacked = whitening.reshape(-1, axes).astype(observations.dtype)
    logs = np.empty((states, len(observations)))
    for first in range(0, len(observations), BLOCK):
        whitened = (stacked @ observations[first : first + BLOCK].T).reshape(states, axes, -1)
        kernels.log_densities(whitened, centres, constants, logs[:, first : first + BLOCK])
    return logs


def _expectation(logs: Values, ends: Indices, chain: Chain) -> Expectation:
    density = np.empty(logs.shape[::-1])
    peaks = kernels.below_peak(logs, density)
    total, posterior, counts = kernels.forward_backward(
        np.exp(density, out=density), ends, chain.initial, chain.transitions
    )
    return Expectation(total + peaks, posterior, counts)


def _guess(samples: int, k: int, visit: float, rng: np.random.Generator) -> Expectation:
    """Deal visits of random lengths to the states in turn."""
    visits = min(max(round(samples / visit), k), samples)
    cuts = np.sort(rng.choice(np.arange(1, samples), visits - 1, replace=False))
    label = np.repeat(rng.permutation(visits) % k, np.diff(np.r_[0, cuts, samples]))
    # Softened, so that a state with few samples starts near the covariance of them all.
    posterior = 0.99 * np.eye(k)[label] + 0.01 / k
    return Expectation(-np.inf, posterior, np.eye(k) * (visit - 1) + 1 / k)


def _shares(counts: Values) -> Values:
    shares = counts / np.maximum(counts.sum(axis=-1, keepdims=True), FLOOR) + FLOOR
    return shares / shares.sum(axis=-1, keepdims=True)


def standardised(recording: Signals, rate: float, envelopes: bool) -> list[Values]:
    """Return the segments in the band, with each channel z-scored over the whole recording."""
    segments = [_envelopes(each) if envelopes else each for each in in_band(recording, rate)]
    count = sum(each.shape[1] for each in segments)
    mean = sum(each.sum(axis=1, keepdims=True, dtype=float) for each in segments) / count
    for each in segments:
        each -= mean
    spread = np.sqrt(
        sum(np.einsum("cs,cs->c", each, each, dtype=float) for each in segments) / count
    )
    for each in segments:
        each /= np.where(spread > 0, spread, 1)[:, None]
    return segments


def principal_axes(segments: Sequence[Values], lags: int, most: int) -> tuple[Values, Values]:
    """Return the embedding's leading (channel × lag, component) axes, and their variances."""
    size = len(segments[0]) * (2 * lags + 1)
    scatter, count = np.zeros((size, size)), 0
    for block in _embedded(segments, lags):
        scatter += block.T @ block
        count += len(block)
    variances, axes = linalg.eigh(scatter / count, subset_by_index=(max(size - most, 0), size - 1))
    kept = np.flatnonzero(variances > EMPTY * variances[-1])[::-1]
    return axes[:, kept], variances[kept]


def observed(
    segments: Sequence[Values], lags: int, projection: Values
) -> tuple[Values, NDArray[np.int64]]:
    """Return the (sample, component) observations, and where each segment's end.

    The first and last `lags` samples of a segment have none.
    """
    projection = projection.astype(np.float32)
    observations = np.concatenate([block @ projection for block in _embedded(segments, lags)])
    return observations, np.cumsum([each.shape[1] - 2 * lags for each in segments])


def state_maps(segments: Sequence[Values], lags: int, posterior: Values, envelopes: bool) -> Values:
    """Return each state's mean z-scored envelope, or its power in dB against the mean over time."""
    values = np.hstack([each[:, lags : each.shape[1] - lags] for each in segments])
    weights = posterior + EMPTY
    if envelopes:
        return (values @ weights / weights.sum(axis=0)).T
    power = values**2 + EMPTY
    return 10 * np.log10((power @ weights / weights.sum(axis=0)).T / power.mean(axis=1))


def _embedded(segments: Sequence[Values], lags: int) -> Iterator[Values]:
    for segment in segments:
        windows = sliding_window_view(segment, 2 * lags + 1, axis=1).swapaxes(0, 1)
        for first in range(0, len(windows), EMBEDDED_AT_ONCE):
            block = windows[first : first + EMBEDDED_AT_ONCE]
            yield block.reshape(len(block), -1)


def _envelopes(segment: Values) -> Values:
    """Overwrite each channel with its envelope. Mirrored ends keep them from wrapping around."""
    samples = segment.shape[1]
    margin = min(samples - 1, MIRRORED)
    for row in segment:
        padded = np.pad(row, margin, "reflect")
        row[:] = abs(signal.hilbert(padded, fft.next_fast_len(len(padded))))[margin:][:samples]
    return segment
