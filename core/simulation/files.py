"""Record a simulated subject, with artefacts, as the FIF files that a lab might have."""

from pathlib import Path

import mne
import numpy as np

from core.simulation.cohort import subject_name
from core.simulation.cortex import coupled_cortex
from core.simulation.models import MODELS
from core.simulation.scene import MONTAGE, Scene, Signals, head_of, pink_noise
from core.simulation.settings import SimulationSettings

VOLTS = 6e-6
SENSOR_VOLTS = 0.7e-6
BLINK_SECONDS = 0.3
# In volts at the worst electrode. Most blinks stay under the usual limit of 200 µV.
BLINK_VOLTS = (40e-6, 120e-6)
JOLT_VOLTS = (400e-6, 900e-6)
REACH_METRES = 0.04


def write_subject(
    folder: Path, simulation: SimulationSettings, number: int, seed: int
) -> list[tuple[str | None, Path]]:
    """Return each file with its condition: None for epochs, whose events name theirs."""
    name = subject_name(simulation, number)
    recordings = [
        record(Scene(simulation, number, condition, seed))
        for condition in range(len(simulation.conditions))
    ]
    with mne.use_log_level("error"):
        info = mne.create_info(head_of(simulation.channels).channels, simulation.sfreq, "eeg")
        info.set_montage(MONTAGE)
        if simulation.locked:
            path = folder / f"{name}-epo.fif"
            _as_epochs(recordings, info, simulation).save(path)
            return [(None, path)]
        paths = [folder / f"{name}_{at}_raw.fif" for at in range(len(recordings))]
        for trials, path in zip(recordings, paths, strict=True):
            mne.io.RawArray(np.hstack(list(trials)), info).save(path)
        return list(zip(simulation.conditions, paths, strict=True))


def record(scene: Scene) -> Signals:
    """Return the (trial, channel, sample) volts at the electrodes."""
    trials, channels, samples = scene.shape
    if scene.simulation.model == "cortex":
        conducted = coupled_cortex(scene)
    else:
        planted = MODELS[scene.simulation.model](scene)
        background = _background(scene).reshape(channels, trials, samples).swapaxes(0, 1)
        conducted = scene.head.conduct(planted + background)
    gain, sensors = np.exp(scene.personal("amplifier").normal(0, [0.2, 0.3])).tolist()
    signals = gain * VOLTS * conducted
    signals += sensors * SENSOR_VOLTS * scene.own.standard_normal(scene.shape, np.float32)
    add_artefacts(scene, signals)
    return signals


def _background(scene: Scene) -> Signals:
    """Return (channel, sample) 1/f noise, at the subject's own level."""
    trials, channels, samples = scene.shape
    level = scene.personal("background").lognormal(0, 0.1)
    return level * pink_noise(scene.own, (channels, trials * samples), scene.simulation.sfreq)


def _as_epochs(
    recordings: list[Signals], info: mne.Info, simulation: SimulationSettings
) -> mne.EpochsArray:
    signals = np.concatenate(recordings)
    codes = np.repeat(np.arange(len(recordings)) + 1, simulation.trials)
    onsets = (np.arange(len(codes)) + 1) * 2 * signals.shape[-1]
    events = np.column_stack([onsets, np.zeros_like(codes), codes])
    event_id = {name: code + 1 for code, name in enumerate(simulation.conditions)}
    # FIF cannot hold a start that falls between two samples.
    tmin = round(simulation.tmin * simulation.sfreq) / simulation.sfreq
    return mne.EpochsArray(signals, info, events, tmin, event_id)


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
