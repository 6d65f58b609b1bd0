"""Write a simulated subject as the FIF files that a lab might have."""

from pathlib import Path

import mne
import numpy as np

from core.simulation.cohort import subject_name, trait_of
from core.simulation.head import MONTAGE, Signals, head_of, pink_noise
from core.simulation.models import MODELS, Scene
from core.simulation.settings import SimulationSettings

VOLTS = 6e-6


def write_subject(
    folder: Path, simulation: SimulationSettings, number: int, seed: int
) -> list[tuple[str | None, Path]]:
    """Return each file with its condition: None for epochs, whose events name theirs."""
    name = subject_name(simulation, number)
    recordings = [
        _record(scene_of(simulation, number, condition, seed))
        for condition in range(len(simulation.conditions))
    ]
    with mne.use_log_level("error"):
        info = mne.create_info(head_of(simulation.channels).channels, simulation.sfreq, "eeg")
        info.set_montage(MONTAGE)
        if simulation.model != "coupling":
            path = folder / f"{name}-epo.fif"
            _as_epochs(recordings, info, simulation).save(path)
            return [(None, path)]
        paths = [folder / f"{name}_{at}_raw.fif" for at in range(len(recordings))]
        for trials, path in zip(recordings, paths, strict=True):
            mne.io.RawArray(np.hstack(list(trials)), info).save(path)
        return list(zip(simulation.conditions, paths, strict=True))


def scene_of(simulation: SimulationSettings, number: int, condition: int, seed: int) -> Scene:
    return Scene(
        simulation,
        head_of(simulation.channels),
        condition,
        trait_of(simulation, number, seed),
        shared=np.random.default_rng([seed, 3]),
        own=np.random.default_rng([seed, 4, number, condition]),
    )


def _record(scene: Scene) -> Signals:
    planted = MODELS[scene.simulation.model](scene)
    trials, channels, samples = scene.shape
    background = pink_noise(scene.own, (channels, trials * samples), scene.simulation.sfreq)
    background = background.reshape(channels, trials, samples).swapaxes(0, 1)
    return VOLTS * scene.head.conduct(planted + background)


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
