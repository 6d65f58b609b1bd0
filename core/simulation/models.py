"""What is planted in each kind of simulated cohort. Each returns (trial, channel, sample)."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from core.simulation import ongoing
from core.simulation.head import Signals, band_noise
from core.simulation.scene import Scene

MODULES = 4
CANDIDATES = 10
LARGER_PART = 0.6
VISIT_SECONDS = 0.17
LATENCY_SECONDS = 0.06
SWITCH_SECONDS = 0.008
# The SD of a module's phase over trials, in radians, and how its log grows with the trait.
LOOSENESS, TRAIT_SLOPE = 0.8, 0.12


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
    return 1.5 * (mixing @ sources).reshape(channels, trials, samples).swapaxes(0, 1)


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


MODELS = {
    "states": switching_states,
    "coupling": coupled_pairs,
    "drift": drifting_network,
    "networks": ongoing.switching_networks,
    "maps": ongoing.switching_maps,
    "bursts": ongoing.switching_bursts,
}
