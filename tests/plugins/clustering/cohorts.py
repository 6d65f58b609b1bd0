"""Simulated continuous EEG, as a finder that reads signals is given it."""

import numpy as np

from core.contract.records.finder import Signals
from core.simulation.files import record
from core.simulation.models import planted_sequence
from core.simulation.scene import Scene, head_of
from core.simulation.settings import SimulationSettings

SFREQ = 160


def simulated(band, subjects=4, **changes):
    """Return the cohort's signals, and each subject's planted sequence of states."""
    usual = {"channels": 19, "sfreq": SFREQ, "epochs": "continuous", "states": 4, "seconds": 30}
    simulation = SimulationSettings(**usual | {"effect": 0, "artefacts": 0} | changes)
    scenes = [Scene(simulation, number, 0, seed=0) for number in range(subjects)]
    planted = [planted_sequence(scene)[0] for scene in scenes]
    return signals_of([list(record(scene)) for scene in scenes], band), planted


def signals_of(recordings, band, sfreq=SFREQ):
    head = head_of(len(recordings[0][0]))
    subjects = [f"s{number}" for number in range(len(recordings))]
    positions = dict(zip(head.channels, map(tuple, head.positions), strict=True))
    return Signals(recordings, subjects, sfreq, band, head.channels, positions)


def visits(label):
    """Return the length of each run of one label."""
    return np.diff(np.flatnonzero(np.diff(label, prepend=-2, append=-2)))
