"""What is planted in each kind of simulated cohort.

Each model returns (trial, channel, sample). Continuous EEG is one long trial.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from core.simulation.response import brief_coupling
from core.simulation.scene import Scene, Signals, band_noise, shaped_noise

# Visits follow a gamma distribution of this shape, so their SD is half their mean.
REGULARITY = 4
RESPONDING_SHARE = 0.6
RESPONSE_SECONDS = 0.25
RESPONSE_LATENCY = 0.1
# How the log of a dwell time grows with the trait. Slow states have few visits to show it in.
BRIEF_SLOPE, SLOW_SLOPE = 0.08, 0.18
MODULES = 4
CANDIDATES = 10
LARGER_PART = 0.6
VISIT_SECONDS = 0.17
LATENCY_SECONDS = 0.06
SWITCH_SECONDS = 0.008
# The SD of a module's phase over trials, in radians, and how its log grows with the trait.
LOOSENESS, TRAIT_SLOPE = 0.8, 0.12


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
        since = scene.seconds + simulation.tmin - RESPONSE_LATENCY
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


def _lagged_source(scene: Scene, rhythm: float, width: float, cycles: float = 0.25) -> Signals:
    """Return one source as (channel, sample), reaching each channel up to so many `cycles` late."""
    trials, channels, samples = scene.shape
    sfreq = scene.simulation.sfreq
    source = band_noise(scene.own, (trials * samples,), sfreq, rhythm, width)
    delays = scene.shared.uniform(0, cycles * sfreq / rhythm, channels).round().astype(int)
    return np.array([np.roll(source, delay) for delay in delays])


def _as_trials(scene: Scene, signals: Signals) -> Signals:
    trials, channels, samples = scene.shape
    return signals.reshape(channels, trials, samples).swapaxes(0, 1)


def switching_states(scene: Scene) -> Signals:
    """Plant states that follow the stimulus, each parting the head into modules.

    A module's channels share a phase. The trait loosens the modules' hold on each other, which
    raises the modularity of every state's network.
    """
    simulation, trials = scene.simulation, scene.shape[0]
    modules, offsets = _distinct_patterns(scene)
    state = planted_states(scene)
    looseness = LOOSENESS * np.exp(TRAIT_SLOPE * scene.trait)
    # An abrupt switch would leak into every frequency, and so into the measures of quality.
    active = (state == np.arange(simulation.states)[:, None]).astype(np.float32)
    active = gaussian_filter1d(active, SWITCH_SECONDS * simulation.sfreq, mode="nearest")
    total = np.zeros(scene.shape, np.float32)
    for rhythm in simulation.rhythms:
        start = scene.own.uniform(0, 2 * np.pi, (trials, 1, 1))
        slips = scene.own.normal(0, looseness, (trials, MODULES, simulation.states))
        phasors = np.exp(1j * (start + offsets.T + slips)).astype(np.complex64)
        carriers = active * np.exp(2j * np.pi * rhythm * scene.seconds).astype(np.complex64)
        total += (phasors[:, modules.T, np.arange(simulation.states)] @ carriers).real
    return 0.6 * total


def planted_states(scene: Scene) -> np.ndarray:
    """Return each sample's state, or -1 until the response begins, at the subject's own latency.

    The first state takes the most time and the last the least.
    """
    simulation, timing = scene.simulation, scene.personal("timing")
    states, seconds = simulation.states, scene.seconds + simulation.tmin
    onset = max(LATENCY_SECONDS * timing.lognormal(0, 0.3), simulation.tmin)
    lasting = max(simulation.tmax - onset, 0)
    visits = max(round(max(simulation.tmax - LATENCY_SECONDS, 0) / VISIT_SECONDS), states)
    order = np.roll(np.arange(visits), scene.condition) % states
    lengths = np.linspace(1.25, 0.8, states)[order] * timing.lognormal(0, 0.12, visits)
    lengths *= scene.stream("timing").uniform(0.95, 1.05, visits)
    ends = onset + np.cumsum(lengths) / lengths.sum() * lasting
    return np.where(seconds < onset, -1, order[np.searchsorted(ends[:-1], seconds)])


def _distinct_patterns(scene: Scene) -> tuple[np.ndarray, Signals]:
    """Return each state's modules (state, channel) and their phases, as unlike as can be found."""
    count = scene.simulation.states
    modules = np.array([_sectors(scene) for _ in range(CANDIDATES * count)])
    offsets = 2 * np.pi / MODULES * np.array([scene.shared.permutation(MODULES) for _ in modules])
    phasors = np.exp(1j * np.take_along_axis(offsets, modules, axis=1))
    # Mirrored phases give the same differences, so they count as alike too.
    likeness = np.maximum(abs(phasors @ phasors.T), abs(phasors @ phasors.T.conj()))
    chosen = [0]
    while len(chosen) < count:
        chosen.append(int(likeness[chosen].max(axis=0).argmin()))
    return modules[chosen], offsets[chosen]


def _sectors(scene: Scene) -> np.ndarray:
    """Cut the head in two along a random direction, and each part again across it.

    The parts are unequal, as equal ones would give flat head maps.
    """
    along, across = scene.shared.normal(size=(2, 3)) @ scene.head.positions.T
    sector = 2 * (along > np.quantile(along, LARGER_PART))
    for part in (sector == 0, sector == 2):
        sector[part] += across[part] > np.quantile(across[part], LARGER_PART)
    return sector


def coupled_pairs(scene: Scene) -> Signals:
    """Plant a common source in each of `simulation.pairs`. The trait weakens it, at equal power."""
    simulation, (trials, channels, samples) = scene.simulation, scene.shape
    place = {name.casefold(): at for at, name in enumerate(scene.head.channels)}
    named = [pair.casefold().split("-") for pair in simulation.pairs]
    pairs = [[place[name] for name in pair] for pair in named if set(pair) <= place.keys()]
    mixing = np.zeros((channels, len(pairs)), np.float32)
    for source, pair in enumerate(pairs):
        mixing[pair, source] = 1
    share = 1 / (1 + np.exp(0.45 * scene.trait - 2.5))
    mixing *= np.sqrt(share / np.maximum(mixing.sum(axis=1, keepdims=True), 1))
    mixing = np.hstack([mixing, np.diag(np.sqrt(1 - (mixing**2).sum(axis=1)))])
    shape = (mixing.shape[1], trials * samples)
    sources = sum(
        band_noise(scene.own, shape, simulation.sfreq, f, f / 3) for f in simulation.rhythms
    )
    return _as_trials(scene, 1.5 * (mixing @ sources))


def drifting_network(scene: Scene) -> Signals:
    """Plant a patch of lagged coupling that wanders from the back of the head to the front.

    The trait, and later conditions, make it wander faster. Power is the same everywhere.
    """
    simulation, (trials, channels, _) = scene.simulation, scene.shape
    pace = 0.12 * np.exp(0.11 * scene.trait + 0.2 * scene.condition)
    swing = np.sin(2 * np.pi * (pace * scene.seconds + scene.own.uniform()))
    front = scene.head.positions[:, 1].argsort().argsort() / (channels - 1)
    hold = np.exp(-(((front[:, None] - 0.5 - 0.5 * swing) / 0.55) ** 4))
    lags = scene.shared.uniform(0, 2 * np.pi, (channels, 1))
    total = np.zeros(scene.shape)
    for rhythm in simulation.rhythms:
        start = scene.own.uniform(0, 2 * np.pi, (trials, 1, 1))
        stray = scene.own.uniform(-np.pi, np.pi, (trials, channels, 1)) * (1 - hold)
        total += np.cos(2 * np.pi * rhythm * scene.seconds + start + lags + stray)
    return 3 * total.astype(np.float32)


def resting_rhythms(scene: Scene) -> Signals:
    """Plant a subject's own 1/f slope, with alpha at the back, frontal theta and central beta.

    The trait strengthens theta, and loosens alpha's lagged coupling. Later conditions weaken alpha.
    """
    simulation, (trials, channels, samples) = scene.simulation, scene.shape
    shape, sfreq, subject = (
        (channels, trials * samples),
        simulation.sfreq,
        scene.personal("rhythms"),
    )
    exponent, alpha = subject.normal([1.7, simulation.rhythms[0]], [0.3, 0.6])
    freqs = np.fft.rfftfreq(shape[1], 1 / sfreq)
    total = 2 * shaped_noise(scene.own, shape, (freqs > 0) / freqs.clip(0.7) ** (exponent / 2))
    front = np.interp(y := scene.head.positions[:, 1:2], (y.min(), y.max()), (0, 1))
    sizes = subject.lognormal(0, [0.25, 0.12, 0.3]) * scene.own.lognormal(0, 0.08, 3)
    sizes *= 2.2 * 0.7**scene.condition, 0.55 * np.exp(0.2 * scene.trait), 0.5
    shared = 1 / (1 + np.exp(0.4 * scene.trait + subject.normal(0, 0.3) - 0.5))
    coupled = np.sqrt(shared) * _lagged_source(scene, alpha, 0.8, cycles=1)
    coupled += np.sqrt(1 - shared) * band_noise(scene.own, shape, sfreq, alpha, 0.8)
    total += sizes[0] * (1 - 0.7 * front) * coupled
    total += sizes[1] * (0.4 + 0.6 * front) * band_noise(scene.own, shape, sfreq, 0.55 * alpha, 1)
    total += sizes[2] * (1 - abs(front - 0.5)) * band_noise(scene.own, shape, sfreq, 2 * alpha, 3)
    return _as_trials(scene, total)


MODELS = {
    "states": switching_states,
    "coupling": coupled_pairs,
    "drift": drifting_network,
    "networks": switching_networks,
    "maps": switching_maps,
    "bursts": switching_bursts,
    "resting": resting_rhythms,
    "response": brief_coupling,
}
