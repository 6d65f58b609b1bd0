"""States that come and go by themselves, in continuous EEG or in single trials.

Each model returns (trial, channel, sample). Continuous EEG is one long trial.
"""

import numpy as np

from core.simulation.head import Signals, band_noise
from core.simulation.scene import Scene

# Visits follow a gamma distribution of this shape, so their SD is half their mean.
REGULARITY = 4
RESPONDING_SHARE = 0.6
RESPONSE_SECONDS = 0.25
LATENCY_SECONDS = 0.1
# How the log of a dwell time grows with the trait. Slow states have few visits to show it in.
BRIEF_SLOPE, SLOW_SLOPE = 0.08, 0.18


def planted_sequence(scene: Scene) -> np.ndarray:
    """Return each (trial, sample)'s state.

    The trait lengthens the visits of the first state, and later conditions those of the last.
    The stimulus brings on the first state in some trials.
    """
    simulation, (trials, _, samples) = scene.simulation, scene.shape
    rng, states = scene.stream("sequence"), simulation.states
    dwell = np.full(states, simulation.dwell * simulation.sfreq)
    slope = SLOW_SLOPE if simulation.model == "networks" else BRIEF_SLOPE
    dwell[0] *= np.exp(slope * scene.trait)
    dwell[-1] *= np.exp(3 * slope * scene.condition)
    visits = int(2 * trials * samples / dwell.min()) + 20
    order = (rng.integers(states) + rng.integers(1, max(states, 2), visits).cumsum()) % states
    ends = np.cumsum(dwell[order] * rng.gamma(REGULARITY, 1 / REGULARITY, visits))
    # The recording begins partway through a visit.
    now = np.arange(trials * samples) + rng.uniform(0, ends[5])
    sequence = order[np.searchsorted(ends[:-1], now)].reshape(trials, samples)
    if simulation.locked:
        since = scene.seconds + simulation.tmin - LATENCY_SECONDS
        during = (since >= 0) & (since < max(RESPONSE_SECONDS, simulation.dwell / 2))
        sequence[np.ix_(rng.random(trials) < RESPONDING_SHARE, during)] = 0
    return sequence


def switching_networks(scene: Scene) -> Signals:
    """In each state one patch of the head shares a rhythm, with lags. Power never changes."""
    simulation, state = scene.simulation, planted_sequence(scene).ravel()
    shared = 0.95 * _patches(scene).T[:, state]
    total = np.zeros(shared.shape, np.float32)
    for rhythm in simulation.rhythms:
        own = band_noise(scene.own, shared.shape, simulation.sfreq, rhythm, rhythm / 6)
        total += (
            np.sqrt(shared) * _lagged_source(scene, rhythm, rhythm / 6) + np.sqrt(1 - shared) * own
        )
    return _as_trials(scene, 1.2 * total)


def switching_maps(scene: Scene) -> Signals:
    """In each state one voltage map swings with the rhythms, so that its polarity keeps turning."""
    simulation, state = scene.simulation, planted_sequence(scene).ravel()
    swing = sum(
        band_noise(scene.own, state.shape, simulation.sfreq, f, f / 5) for f in simulation.rhythms
    )
    return _as_trials(scene, 1.1 * planted_maps(scene).T[:, state] * swing)


def planted_maps(scene: Scene) -> Signals:
    """Return (state, channel) gradients across the head, which each subject has a little askew."""
    states = scene.simulation.states
    # Three lie flat, as the usual A, B and C do, and the others point ever more upwards.
    turns = np.radians([35, 145, 90, *(90 + 137.5 * np.arange(max(states - 3, 0)))])[:states]
    tilts = np.radians([10, 10, 0, *np.linspace(75, 35, max(states - 3, 0))])[:states]
    poles = np.column_stack([np.cos(turns), np.sin(turns), np.tan(tilts)]) * np.cos(tilts)[:, None]
    poles += scene.personal("maps").normal(0, 0.08, poles.shape)
    maps = poles @ (scene.head.positions - scene.head.positions.mean(axis=0)).T
    return (maps / maps.std(axis=1, keepdims=True)).astype(np.float32)


def switching_bursts(scene: Scene) -> Signals:
    """In each state one patch of the head bursts, with lags, at the next of the rhythms."""
    state, rhythms = planted_sequence(scene).ravel(), scene.simulation.rhythms
    total = np.zeros((scene.simulation.channels, len(state)), np.float32)
    for number, patch in enumerate(_patches(scene)):
        rhythm = rhythms[number % len(rhythms)]
        total += patch[:, None] * _lagged_source(scene, rhythm, rhythm / 8) * (state == number)
    return _as_trials(scene, 1.5 * total)


def _patches(scene: Scene) -> Signals:
    """Return (state, channel) weights from 0 to 1, in patches that go around the head."""
    right, front, _ = (scene.head.positions - scene.head.positions.mean(axis=0)).T
    turns = 2 * np.pi * np.arange(scene.simulation.states)[:, None] / scene.simulation.states
    along = -np.cos(turns) * front - np.sin(turns) * right
    rank = along.argsort(axis=1).argsort(axis=1) / (len(front) - 1)
    return np.clip((rank - 0.5) / 0.15, 0, 1).astype(np.float32)


def _lagged_source(scene: Scene, rhythm: float, width: float) -> Signals:
    """Return one source as (channel, sample), reaching each channel up to a quarter cycle late."""
    trials, channels, samples = scene.shape
    sfreq = scene.simulation.sfreq
    source = band_noise(scene.own, (trials * samples,), sfreq, rhythm, width)
    delays = scene.shared.uniform(0, sfreq / rhythm / 4, channels).round().astype(int)
    return np.array([np.roll(source, delay) for delay in delays])


def _as_trials(scene: Scene, signals: Signals) -> Signals:
    trials, channels, samples = scene.shape
    return signals.reshape(channels, trials, samples).swapaxes(0, 1)
