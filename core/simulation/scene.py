"""One simulated recording to be: its head, its noise, and the random numbers it draws on."""

import re
import zlib
from dataclasses import dataclass
from functools import cache, cached_property

import mne
import numpy as np
from numpy.typing import NDArray

from core.simulation.cohort import trait_of
from core.simulation.settings import SimulationSettings

Signals = NDArray[np.floating]

MONTAGE = "colin27_1005"
TEN_TWENTY = "Fp1 O2 T8 P7 Cz F7 F4 P4 O1 F3 Fp2 P8 T7 Pz Fz C3 C4 F8 P3"
CONDUCTION_METRES = 0.025
FLAT_BELOW_HZ = 1.0


@dataclass(frozen=True)
class SimulatedHead:
    channels: list[str]
    positions: Signals

    def conduct(self, sources: Signals) -> Signals:
        """Spread (..., channel, sample) sources to the electrodes near them, with no delay."""
        distances = np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)
        spread = np.exp(-distances / CONDUCTION_METRES)
        return (spread / np.linalg.norm(spread, axis=1, keepdims=True)).astype(np.float32) @ sources


@cache
def head_of(count: int) -> SimulatedHead:
    """Return the 10-20 electrodes, and then those of the 10-05 system that fill the gaps best."""
    known = mne.channels.make_standard_montage(MONTAGE).get_positions()["ch_pos"]
    names = [name for name in known if not re.fullmatch(r"[AM][12]|T[3-6]|.*(9|10)h?|I.*", name)]
    positions = np.array([known[name] for name in names])
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    chosen = [names.index(name) for name in TEN_TWENTY.split()][:count]
    while len(chosen) < count:
        chosen.append(int(distances[chosen].min(axis=0).argmax()))
    chosen.sort()
    return SimulatedHead([names[at] for at in chosen], positions[chosen])


def pink_noise(rng: np.random.Generator, shape: tuple[int, ...], sfreq: float) -> Signals:
    """Return noise of unit variance whose power falls as 1/f."""
    freqs = np.fft.rfftfreq(shape[-1], 1 / sfreq)
    return shaped_noise(rng, shape, (freqs > 0) / np.sqrt(np.maximum(freqs, FLAT_BELOW_HZ)))


def band_noise(
    rng: np.random.Generator, shape: tuple[int, ...], sfreq: float, centre: float, width: float
) -> Signals:
    """Return noise of unit variance with a Gaussian spectrum about `centre` Hz."""
    freqs = np.fft.rfftfreq(shape[-1], 1 / sfreq)
    return shaped_noise(rng, shape, np.exp(-0.5 * ((freqs - centre) / width) ** 2))


def shaped_noise(rng: np.random.Generator, shape: tuple[int, ...], gain: Signals) -> Signals:
    white = rng.standard_normal((*shape[:-1], 2 * len(gain)), np.float32).view(np.complex64)
    noise = np.fft.irfft(white * gain.astype(np.float32), shape[-1])
    return noise / noise.std()


@dataclass(frozen=True)
class Scene:
    """A subject, by `number`, in one condition."""

    simulation: SimulationSettings
    number: int
    condition: int
    seed: int

    @property
    def head(self) -> SimulatedHead:
        return head_of(self.simulation.channels)

    @property
    def trait(self) -> float:
        return trait_of(self.simulation, self.number, self.seed)

    @property
    def shape(self) -> tuple[int, int, int]:
        """(trial, channel, sample)."""
        simulation = self.simulation
        if simulation.ongoing and not simulation.locked:
            return 1, simulation.channels, round(simulation.seconds * simulation.sfreq)
        samples = round((simulation.tmax - simulation.tmin) * simulation.sfreq)
        return simulation.trials, simulation.channels, samples

    @property
    def seconds(self) -> Signals:
        return np.arange(self.shape[-1]) / self.simulation.sfreq

    @cached_property
    def shared(self) -> np.random.Generator:
        """Draws the same numbers for everyone."""
        return np.random.default_rng([self.seed, 3])

    @cached_property
    def own(self) -> np.random.Generator:
        """Draws numbers for this recording alone."""
        return np.random.default_rng([self.seed, 4, self.number, self.condition])

    def stream(self, purpose: str) -> np.random.Generator:
        """Return this recording's numbers for one purpose, whatever else has been drawn."""
        key = zlib.crc32(purpose.encode())
        return np.random.default_rng([self.seed, 5, key, self.number, self.condition])

    def personal(self, purpose: str) -> np.random.Generator:
        """Return the subject's numbers for one purpose, the same in each condition."""
        return np.random.default_rng([self.seed, 6, zlib.crc32(purpose.encode()), self.number])
