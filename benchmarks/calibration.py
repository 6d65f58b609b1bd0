"""How often the surrogate test finds states in simulated recordings, with and without them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.rates import Rate
from core import Transform
from core.config.defaults import bind_with_defaults
from core.stages.surrogate.stage import Surrogate, group_surrogate_test, surrogate_test
from core.transforms.settings import Band

Simulate = Callable[[int, int, Band], NDArray[np.float64]]

TRIALS, CHANNELS, SAMPLES, SFREQ = 20, 16, 250, 250.0
SUBJECTS = 5
GAMMA = Band(name="gamma", low=30, high=48)
MORLET = bind_with_defaults(Transform, "morlet", {})
BANDS = [GAMMA, Band(name="beta", low=13, high=30)]


def noise(case: int, subject: int, band: Band) -> NDArray[np.float64]:
    """Return mixed 1/f noise whose part inside the band has unit variance."""
    rng = np.random.default_rng([case, 2, subject])
    freqs = np.fft.rfftfreq(4 * SAMPLES, 1 / SFREQ)  # Longer than an epoch, so as not to wrap.
    spectra = rng.normal(size=(TRIALS, CHANNELS, 2 * len(freqs))).view(complex)
    spectra /= np.sqrt(np.maximum(freqs, 1))
    spectra += 0.5 * np.roll(spectra, 1, axis=1)
    in_band = np.fft.irfft(spectra[0] * ((freqs >= band.low) & (freqs <= band.high)))
    return np.fft.irfft(spectra)[..., :SAMPLES] / in_band.std()


def rhythm(
    case: int, subject: int, band: Band, *, amplitude: float, states: int = 1
) -> NDArray[np.float64]:
    """Return noise and a stimulus-locked rhythm whose channel lags take `states` patterns.

    The subjects of a case share the rhythm, and each has noise of their own.
    """
    rng = np.random.default_rng([case, 3])
    quarter = (band.high - band.low) / 4
    freq = rng.uniform(band.low + quarter, band.high - quarter)
    patterns = rng.uniform(-np.pi, np.pi, (CHANNELS, states))
    lags = patterns[:, np.arange(SAMPLES) * states // SAMPLES]
    wave = np.cos(2 * np.pi * freq * np.arange(SAMPLES) / SFREQ + lags)
    return noise(case, subject, band) + amplitude * wave


WITHOUT_STATES: dict[str, Simulate] = {
    "noise": noise,
    "weak steady rhythm": partial(rhythm, amplitude=1),
    "strong steady rhythm": partial(rhythm, amplitude=5),
    "very strong steady rhythm": partial(rhythm, amplitude=50),
}
WITH_STATES: dict[str, Simulate] = {
    "three weak states": partial(rhythm, amplitude=1, states=3),
    "three strong states": partial(rhythm, amplitude=5, states=3),
}


def recording_rate(simulate: Simulate, band: Band, cases: int) -> float:
    """Return the share of seeded recordings that get p ≤ 0.05."""
    p = [_test(simulate(seed, 0, band), band, seed).p for seed in range(cases)]
    return float(np.mean(np.array(p) <= 0.05))


def group_rate(simulate: Simulate, band: Band, cases: int) -> float:
    """Return the share of seeded groups that get p ≤ 0.05."""
    p = []
    for seed in range(cases):
        group = (simulate(seed, subject, band) for subject in range(SUBJECTS))
        means = [_test(signals, band, seed, shifts=1).mean_frames for signals in group]
        p.append(group_surrogate_test(means, shifts=99, seed=seed))
    return float(np.mean(np.array(p) <= 0.05))


def _test(signals: NDArray[np.float64], band: Band, seed: int, shifts: int = 99) -> Surrogate:
    return surrogate_test(signals, SFREQ, band, MORLET, shifts=shifts, pairs=256, seed=seed)


def rates(cases: int) -> Iterator[Rate]:
    """Yield the rows of the table of error rates. Each band has half of the cases."""
    each = max(cases // len(BANDS), 1)
    for unit, rate in (("a recording", recording_rate), (f"{SUBJECTS} subjects", group_rate)):
        for name, simulate in (WITHOUT_STATES | WITH_STATES).items():
            found = sum(round(each * rate(simulate, band, each)) for band in BANDS)
            scenario = f"{name.capitalize()}, in {unit}"
            yield Rate("locked states", scenario, name in WITH_STATES, found, each * len(BANDS))
