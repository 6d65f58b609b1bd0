"""Small simulated studies on disk, and the command line as users run it."""

import os
import subprocess
import sys

import mne
import numpy as np
import pandas as pd

CHANNELS = ["Fp1", "Fp2", "C3", "C4", "P3", "P4", "O1", "O2"]
QUICK = [
    "validation.permutations=19",
    "surrogate.shifts=19",
    "statistics.permutations=99",
    "compute.workers=1",
    "report=false",
]
SMALL = ["simulation.subjects=8", "simulation.channels=8", "simulation.trials=6", *QUICK]
LEAN = ["surrogate.enabled=false", "clustering.describe_groups=false", "validation.compare=[]"]


def write_subject(path, seed, conditions=("go", "stop"), trials=6, volts=1e-5):
    codes = np.repeat(np.arange(len(conditions)) + 1, trials)
    events = np.column_stack([np.arange(len(codes)) * 200, 0 * codes, codes])
    signals = np.random.default_rng(seed).normal(0, volts, (len(codes), len(CHANNELS), 128))
    info = mne.create_info(CHANNELS, 128, "eeg")
    event_id = {name: code + 1 for code, name in enumerate(conditions)}
    epochs = mne.EpochsArray(signals, info, events, 0, event_id, verbose="error")
    epochs.save(path, overwrite=True, verbose="error")


def write_study(folder, subjects=6, conditions=("go", "stop"), groups=("patient", "control")):
    """Write noise as `s0-epo.fif` and so on, with the groups in turn."""
    folder.mkdir(parents=True)
    names = [f"s{n}" for n in range(subjects)] if isinstance(subjects, int) else subjects
    for seed, name in enumerate(names):
        write_subject(folder / f"{name}-epo.fif", seed, conditions)
    table = {"participant_id": names, "group": np.resize(groups, len(names))}
    pd.DataFrame(table).to_csv(folder / "participants.tsv", sep="\t", index=False)
    return folder


def start(*arguments, cwd, env=(), **options):
    return subprocess.Popen(
        [sys.executable, "-m", "core", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | dict(env),
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        **options,
    )


def finish(process):
    try:
        return process.communicate(timeout=600)[0]
    finally:
        process.kill()


def tables_of(folder):
    tables = {path.name: path.read_bytes() for path in (folder / "tables").iterdir()}
    assert tables
    return tables


def computed(run):
    """Return how many jobs each stage computed, for the stages that computed any."""
    return {name: n for name, stage in run.summary["stages"].items() if (n := stage["computed"])}
