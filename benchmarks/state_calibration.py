"""How often the tests of variation and discreteness find states, with and without them.

This is a part of `python -m benchmarks.error_rates`. All recordings are simulated.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from benchmarks.rates import Rate
from core.config.defaults import bind_with_defaults
from core.contract.records.finder import StateFinder
from core.contract.records.measure import Measure
from core.contract.records.transform import Transform
from core.errors import collecting
from core.model.findings import ALPHA
from core.model.states import FrameSource
from core.stages.connectivity.frames import segment_axes, segment_blocks
from core.stages.connectivity.method import Estimator
from core.stages.states.evidence.recording import (
    Tests,
    examine_means,
    examine_segments,
    examine_signals,
    p_values,
)
from core.transforms.settings import Band, Framing
from synchrostate_plugins.analyses._states import verdict_of

Signals = NDArray[np.float64]
Rng = np.random.Generator

CHANNELS, TRIALS, COHORT = 12, 20, 4
# A cohort at rest takes far longer than one recording of trials, so there are fewer.
CASES_A_COHORT = 8
TRIAL_RATE, REST_RATE, REST_SECONDS = 250, 100, 120
GAMMA, ALPHA_BAND = Band(name="", low=30, high=48), Band(name="", low=8, high=12)


def background(rng: Rng, shape: tuple[int, ...], sfreq: float, band: Band) -> Signals:
    """Return 1/f noise that the channels share, with lags, and of unit variance in the band."""
    samples = shape[-1]
    freqs = np.fft.rfftfreq(2 * samples, 1 / sfreq)  # twice as long, so as not to wrap
    spectra = rng.normal(size=(*shape[:-1], 2 * len(freqs))).view(complex)
    mixing = np.eye(CHANNELS) + 0.25 * rng.normal(size=(CHANNELS, 2 * CHANNELS)).view(complex)
    spectra = mixing @ spectra / np.sqrt(np.maximum(freqs, 1))
    in_band = np.fft.irfft(spectra * ((freqs >= band.low) & (freqs <= band.high)))
    return np.fft.irfft(spectra)[..., :samples] / in_band.std()


def trials(
    rng: Rng, amplitude: float, states: int = 1, drift: float = 0, swell: str = ""
) -> Signals:
    """Return one-second trials with a rhythm whose lags switch or drift, or whose power changes."""
    time = np.arange(TRIAL_RATE) / TRIAL_RATE
    state = (time * states).astype(int)
    lags = rng.uniform(-np.pi, np.pi, (CHANNELS, states))[:, state]
    lags += rng.normal(0, drift, (CHANNELS, 1)) * time
    wave = np.cos(2 * np.pi * rng.uniform(35, 43) * time + lags + rng.uniform(0, 7, (TRIALS, 1, 1)))
    gain = {
        "": np.ones_like(time),
        "grows": time,
        "bursts": (time > 0.3) & (time < 0.65),
        "by state": np.geomspace(0.7, 1.4, states)[state],
    }[swell]
    if swell in ("grows", "bursts"):
        gain = gain * rng.normal(size=(CHANNELS, 1))
    return background(rng, wave.shape, TRIAL_RATE, GAMMA) + amplitude * gain * wave


def rest(rng: Rng, amplitude: float, states: int = 1, dwell: float = 6, swell: str = "") -> Signals:
    """Return continuous EEG with an alpha source whose map switches, or whose loudness changes."""
    samples = REST_RATE * REST_SECONDS
    lengths = np.ceil(rng.gamma(4, dwell / 4 * REST_RATE, int(4 * REST_SECONDS / dwell)))
    visits = np.cumsum(rng.integers(1, max(states, 2), len(lengths))) % states
    state = visits.repeat(lengths.astype(int))[:samples]
    maps = rng.choice([-1, 1], (CHANNELS, states)) * rng.permuted(
        np.tile(np.arange(CHANNELS)[:, None] % 2, states), axis=0
    )
    design = signal.butter(2, (9, 12), "bandpass", fs=REST_RATE, output="sos")
    source = signal.sosfiltfilt(design, rng.normal(size=samples))
    time = np.linspace(0, 1, samples)
    gain = {
        "": np.ones_like(time),
        "grows": time,
        "waxes": 0.5 + 0.5 * np.sin(30 * time),
        "by state": np.geomspace(0.7, 1.4, states)[state],
    }[swell]
    noise = background(rng, (CHANNELS, samples), REST_RATE, ALPHA_BAND)
    return noise + amplitude * gain * maps[:, state] * source / source.std()


def of_trial_means(signals: Signals, rng: Rng) -> Tests:
    estimator = _estimator("phase_difference", "morlet", GAMMA, Framing())
    singles = signals.astype(np.float32)
    source = _source(segment_blocks([(0, singles)], TRIAL_RATE, estimator, "mean"))
    time = np.arange(source.frames) / TRIAL_RATE
    return examine_means(source, time, singles, TRIAL_RATE, estimator, rng)


def of_windows(signals: Signals, rng: Rng) -> Tests:
    framing = Framing(window="sliding", width=2, step=0.5, trials="each")
    estimator = _estimator("plv", "hilbert", ALPHA_BAND, framing)
    segments = [(0.0, signals.astype(np.float32))]
    _, time, segment = segment_axes(segments, REST_RATE, estimator)
    source = _source(segment_blocks(segments, REST_RATE, estimator, "mean"))
    source = replace(source, segment=segment)
    return examine_segments(source, time, segments, REST_RATE, estimator, rng)


def of_samples(finder: str, band: tuple[float, float], signals: Signals, rng: Rng) -> Tests:
    timescale = bind_with_defaults(StateFinder, finder, {}).plugin.timescale
    return examine_signals([signals.astype(np.float32)], REST_RATE, band, timescale, rng)


Scenarios = dict[str, tuple[bool, Callable[[Rng], Signals]]]
IN_TRIALS: Scenarios = {
    "noise": (False, partial(trials, amplitude=0)),
    "a steady rhythm": (False, partial(trials, amplitude=3)),
    "a very strong steady rhythm": (False, partial(trials, amplitude=50)),
    "a smooth drift": (False, partial(trials, amplitude=5, drift=1.5)),
    "a source that grows louder": (False, partial(trials, amplitude=5, swell="grows")),
    "a source that grows much louder": (False, partial(trials, amplitude=15, swell="grows")),
    "two states": (True, partial(trials, amplitude=3, states=2)),
    "four states": (True, partial(trials, amplitude=3, states=4)),
}
UNEVEN = partial(trials, amplitude=3, swell="by state")
BURSTS: Scenarios = {
    "a burst of one source": (False, partial(trials, amplitude=3, swell="bursts")),
    "a burst 50 times as strong as the noise": (
        False,
        partial(trials, amplitude=50, swell="bursts"),
    ),
    "two states, one twice as loud": (True, partial(UNEVEN, states=2)),
    "three states, the loudest twice the quietest": (True, partial(UNEVEN, states=3)),
}
AT_REST: Scenarios = {
    "stationary EEG": (False, partial(rest, amplitude=2)),
    "a source that grows louder": (False, partial(rest, amplitude=3, swell="grows")),
    "a source that waxes and wanes": (False, partial(rest, amplitude=3, swell="waxes")),
}
UNEQUAL = partial(rest, amplitude=3, swell="by state")
SLOW: Scenarios = {
    "three states of 6 s": (True, partial(rest, amplitude=3, states=3)),
    "three states of 6 s, the loudest twice the quietest": (True, partial(UNEQUAL, states=3)),
    "two states of 6 s, one twice as loud": (True, partial(UNEQUAL, states=2)),
}
BRIEF: Scenarios = {"four states of 0.1 s": (True, partial(rest, amplitude=3, states=4, dwell=0.1))}
# The tests are those of these experiments, which make them before any state is found.
STUDIES: dict[str, tuple[Callable[[Signals, Rng], Tests], Scenarios]] = {
    "asd_states": (of_trial_means, IN_TRIALS | BURSTS),
    "rest_states": (of_windows, AT_REST | SLOW),
    "microstates": (partial(of_samples, "microstates", (2, 20)), AT_REST | BRIEF),
    "hmm_states": (partial(of_samples, "hmm", (2, 30)), AT_REST | BRIEF),
}


def examine(study: str, scenario: str, case: int) -> Tests:
    test, scenarios = STUDIES[study]
    rng = np.random.default_rng([15, case])
    with collecting():
        return test(scenarios[scenario][1](rng), rng)


def verdict(study: str, scenario: str, cohort: int) -> str:
    """Return the report's verdict on a cohort's states."""
    cases = range(cohort * COHORT, (cohort + 1) * COHORT)
    p = p_values([examine(study, scenario, case) for case in cases])
    discrete = {"p": p["p_discrete"], "p_adjusted": p["p_discrete_adjusted"]}
    varies = None if np.isnan(p["p_varies"]) else {"p": p["p_varies"]}
    return verdict_of({"surrogate": None, "varies": varies, "discrete": discrete})[0]


def rates(cases: int) -> Iterator[Rate]:
    """Yield how many of `cases` recordings are discrete, and how many cohorts have states."""
    for scenario, (planted, _) in IN_TRIALS.items():
        p = [
            p_values([examine("asd_states", scenario, case)])["p_discrete"] for case in range(cases)
        ]
        found = int(np.sum(np.array(p) <= ALPHA))
        yield Rate("discrete states", f"One recording's trials: {scenario}", planted, found, cases)
    cohorts = max(cases // CASES_A_COHORT, 1)
    for study, (_, scenarios) in STUDIES.items():
        for scenario, (planted, _) in scenarios.items():
            if scenario in IN_TRIALS:
                continue
            verdicts = (verdict(study, scenario, cohort) for cohort in range(cohorts))
            yield Rate.of("states", f"`{study}`, {COHORT} subjects: {scenario}", planted, verdicts)


def _estimator(measure: str, name: str, band: Band, framing: Framing) -> Estimator:
    transform = bind_with_defaults(Transform, name, {})
    return Estimator(bind_with_defaults(Measure, measure, {}), transform, band, framing)


def _source(blocks: Iterator[NDArray[np.float32]]) -> FrameSource:
    frames = np.concatenate([block[:, 0] for block in blocks])
    return FrameSource(len(frames), CHANNELS, lambda: iter([frames]))
