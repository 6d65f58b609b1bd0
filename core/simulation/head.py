"""A simulated head: real electrode positions, volume conduction, and 1/f background."""

import re
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from numpy.typing import NDArray

Signals = NDArray[np.floating]

MONTAGE = "colin27_1005"
TEN_TWENTY = "Fp1 O2 T8 P7 Cz F7 F4 P4 O1 F3 Fp2 P8 T7 Pz Fz C3 C4 F8 P3"
CONDUCTION_METRES = 0.025
FLAT_BELOW_HZ = 1.0


@dataclass(frozen=True)
class Head:
    channels: list[str]
    positions: Signals

    def conduct(self, sources: Signals) -> Signals:
        """Spread (..., channel, sample) sources to the electrodes near them, with no delay."""
        distances = np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)
        spread = np.exp(-distances / CONDUCTION_METRES)
        return (spread / np.linalg.norm(spread, axis=1, keepdims=True)).astype(np.float32) @ sources


@cache
def head_of(count: int) -> Head:
    """Return the 10-20 electrodes, and then those of the 10-05 system that fill the gaps best."""
    known = mne.channels.make_standard_montage(MONTAGE).get_positions()["ch_pos"]
    names = [name for name in known if not re.fullmatch(r"[AM][12]|T[3-6]|.*(9|10)h?|I.*", name)]
    positions = np.array([known[name] for name in names])
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    chosen = [names.index(name) for name in TEN_TWENTY.split()][:count]
    while len(chosen) < count:
        chosen.append(int(distances[chosen].min(axis=0).argmax()))
    chosen.sort()
    return Head([names[at] for at in chosen], positions[chosen])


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
