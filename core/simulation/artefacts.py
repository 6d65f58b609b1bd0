"""What spoils EEG: blinks, and jolts that are large enough to be rejected."""

import numpy as np

from core.simulation.head import Signals
from core.simulation.scene import Scene

BLINK_SECONDS = 0.3
# In volts at the worst electrode. Most blinks stay under the usual limit of 200 µV.
BLINK_VOLTS = (40e-6, 120e-6)
JOLT_VOLTS = (400e-6, 900e-6)
REACH_METRES = 0.04


def add_artefacts(scene: Scene, signals: Signals) -> None:
    """Add as many blinks as jolts to (trial, channel, sample) volts, at the subject's own rate."""
    simulation, positions, rng = scene.simulation, scene.head.positions, scene.stream("artefacts")
    trials, _, samples = signals.shape
    rate = simulation.artefacts / 60 * scene.personal("artefacts").gamma(3, 1 / 3)
    count = rng.poisson(rate * trials * samples / simulation.sfreq)
    width = min(round(BLINK_SECONDS * simulation.sfreq), samples)
    bump = np.hanning(width)
    eyes = np.exp((positions[:, 1] - positions[:, 1].max()) / REACH_METRES)
    # However long the trials are, most of them stay usable.
    for _ in range(count if trials == 1 else min(count, trials // 8)):
        near = np.linalg.norm(positions - rng.choice(positions), axis=1)
        jolt = rng.uniform(*JOLT_VOLTS) * np.exp(-near / REACH_METRES)
        for pattern in (rng.uniform(*BLINK_VOLTS) * eyes, jolt):
            trial, first = rng.integers(trials), rng.integers(samples - width + 1)
            signals[trial, :, first : first + width] += pattern[:, None] * bump
