"""A response to a stimulus: an evoked one in every condition, and a brief coupling in the first."""

import numpy as np
from scipy.special import expit

from core.io.channels.names import lobe_by_name
from core.simulation.scene import Scene, Signals, band_noise

COUPLED_SECONDS = (0.3, 0.5)
RAMP_SECONDS = 0.01
LAG_CYCLES = 0.2
# The lobe, latency in seconds and frequency in Hz of each evoked wave. Their lags mimic coupling.
WAVES = (("occipital", 0.12, 7), ("parietal", 0.16, 6), ("central", 0.2, 5))
JITTER_SECONDS = 0.012


def brief_coupling(scene: Scene) -> Signals:
    """Plant a frontal and an occipital rhythm. In the first condition they couple for a moment.

    The frontal one then follows the other, with a lag. Its power stays the same, and its phase
    differs from trial to trial, so neither power nor the evoked response shows the coupling.
    """
    simulation, (trials, _, samples) = scene.simulation, scene.shape
    seconds, person = scene.seconds + simulation.tmin, scene.personal("response")
    lobes = np.array([[lobe_by_name(name)] for name in scene.head.channels])
    start, end = np.add(COUPLED_SECONDS, person.normal(0, 0.02))
    strength = min(simulation.effect * person.lognormal(0, 0.3), 1) * (scene.condition == 0)
    share = (
        strength * expit((seconds - start) / RAMP_SECONDS) * expit((end - seconds) / RAMP_SECONDS)
    )
    rhythm = simulation.rhythms[0] * person.lognormal(0, 0.05)
    back, front = band_noise(
        scene.own, (2, trials, 1, samples), simulation.sfreq, rhythm, rhythm / 6
    )
    lagged = np.roll(back, round(LAG_CYCLES / rhythm * simulation.sfreq), axis=-1)
    front = share * lagged + np.sqrt(1 - share**2) * front
    total = 0.6 * ((lobes == "occipital") * back + (lobes == "frontal") * front)
    for lobe, latency, freq in WAVES:
        size = person.lognormal(0, 0.3) * (simulation.evoked if scene.condition == 0 else 1)
        late = seconds - latency - scene.own.normal(0, JITTER_SECONDS, (trials, 1, 1))
        wave = np.cos(2 * np.pi * freq * late) * np.exp(-2 * (freq * late) ** 2)
        total += (lobes == lobe) * size * scene.own.lognormal(0, 0.3, (trials, 1, 1)) * wave
    return total.astype(np.float32)
