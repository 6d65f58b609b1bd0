"""How often the surrogate test finds states in simulated recordings, with and without them.

Run it with `python -m benchmarks.calibration`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from core.analysis.surrogate import Surrogate, group_surrogate_test, surrogate_test
from core.transforms.settings import Band

Simulate = Callable[[np.random.Generator, Band], NDArray[np.float64]]

TRIALS, CHANNELS, SAMPLES, SFREQ = 20, 16, 250, 250.0
SUBJECTS = 5
GAMMA = Band(name="gamma", low=30, high=48)
BANDS = [GAMMA, Band(name="beta", low=13, high=30)]


def noise(rng: np.random.Generator, band: Band) -> NDArray[np.float64]:
    """Return mixed 1/f noise whose part inside the band has unit variance."""
    freqs = np.fft.rfftfreq(4 * SAMPLES, 1 / SFREQ)  # Longer than an epoch, so as not to wrap.
    spectra = rng.normal(size=(TRIALS, CHANNELS, 2 * len(freqs))).view(complex)
    spectra /= np.sqrt(np.maximum(freqs, 1))
    spectra += 0.5 * np.roll(spectra, 1, axis=1)
    in_band = np.fft.irfft(spectra[0] * ((freqs >= band.low) & (freqs <= band.high)))
    return np.fft.irfft(spectra)[..., :SAMPLES] / in_band.std()


def rhythm(
    rng: np.random.Generator, band: Band, *, amplitude: float, states: int = 1
) -> NDArray[np.float64]:
    """Return noise and a stimulus-locked rhythm whose channel lags take `states` patterns."""
    quarter = (band.high - band.low) / 4
    freq = rng.uniform(band.low + quarter, band.high - quarter)
    patterns = rng.uniform(-np.pi, np.pi, (CHANNELS, states))
    lags = patterns[:, np.arange(SAMPLES) * states // SAMPLES]
    wave = np.cos(2 * np.pi * freq * np.arange(SAMPLES) / SFREQ + lags)
    return noise(rng, band) + amplitude * wave


WITHOUT_STATES: dict[str, Simulate] = {
    "noise": noise,
    "weak steady rhythm": partial(rhythm, amplitude=1),
    "strong steady rhythm": partial(rhythm, amplitude=5),
    "very strong steady rhythm": partial(rhythm, amplitude=20),
}
WITH_STATES: dict[str, Simulate] = {
    "three weak states": partial(rhythm, amplitude=1, states=3),
    "three strong states": partial(rhythm, amplitude=5, states=3),
}


def recording_rate(simulate: Simulate, band: Band, cases: int) -> float:
    """Return the share of seeded recordings that get p ≤ 0.05."""
    p = [_test(simulate(np.random.default_rng(seed), band), band, seed).p for seed in range(cases)]
    return float(np.mean(np.array(p) <= 0.05))


def group_rate(simulate: Simulate, band: Band, cases: int) -> float:
    """Return the share of seeded groups that get p ≤ 0.05. Subjects have patterns of their own."""
    p = []
    for seed in range(cases):
        rng = np.random.default_rng(seed)
        means = [_test(simulate(rng, band), band, seed, 1).mean_frames for _ in range(SUBJECTS)]
        p.append(group_surrogate_test(means, shifts=99, seed=seed))
    return float(np.mean(np.array(p) <= 0.05))


def _test(signals: NDArray[np.float64], band: Band, seed: int, shifts: int = 99) -> Surrogate:
    return surrogate_test(signals, SFREQ, band, "cmor1.0-1.5", shifts=shifts, pairs=256, seed=seed)


def main(cases: int = 200) -> None:
    print(f"Share of {cases} simulated cases with p ≤ 0.05")
    for band in BANDS:
        for name, simulate in (WITHOUT_STATES | WITH_STATES).items():
            alone, group = recording_rate(simulate, band, cases), group_rate(simulate, band, cases)
            print(f"{band.name:6} {name:26} recording {alone:6.1%}   group {group:6.1%}")


if __name__ == "__main__":
    main()
