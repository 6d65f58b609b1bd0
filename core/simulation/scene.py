"""One simulated recording to be, and the random numbers that it draws on."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.simulation.cohort import trait_of
from core.simulation.head import Head, Signals, head_of
from core.simulation.settings import SimulationSettings


@dataclass(frozen=True)
class Scene:
    """A subject, by `number`, in one condition."""

    simulation: SimulationSettings
    number: int
    condition: int
    seed: int

    @property
    def head(self) -> Head:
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
