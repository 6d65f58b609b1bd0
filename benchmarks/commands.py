"""Whole commands against what a user would run otherwise: a plain script, or the first release."""

import atexit
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import core
from benchmarks.harness import Result
from benchmarks.studies import GAMMA, Cost, compared, scratch, study, timed

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SYNCHROSTATE_DATA", ROOT.parent / "shared" / "data"))
RELEASE = "1d6612a"
ROUNDS = int(os.environ.get("SYNCHROSTATE_ROUNDS", 3))
COHERENCE = (
    *("+experiment=asd_coherence", "features=[edges]", "classifier=none", "report=false"),
    # The script does neither of these.
    *("preprocess.equalize_trials=false", "checks.enabled=false"),
)
CHANNELS = "F7 F3 F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
SCRIPT = """
import sys, pathlib, mne, numpy as np
from mne_connectivity import spectral_connectivity_epochs
mne.set_log_level("error")
means = []
for path in sorted(pathlib.Path(sys.argv[1]).glob(sys.argv[2])):
    if path.suffix == ".edf":
        raw = mne.io.read_raw_edf(path, preload=True, exclude=["EEG A2-A1", "ECG ECG"])
    else:
        raw = mne.io.RawArray(np.loadtxt(path).T * 1e-6, mne.create_info(16, 256, "eeg"))
    epochs = mne.make_fixed_length_epochs(raw.filter(0.5, 100), 3, preload=True)
    epochs = epochs[np.abs(epochs.get_data()).max(axis=(1, 2)) < 200e-6]
    found = spectral_connectivity_epochs(epochs, method="coh", mode="fourier", fmin=14, fmax=34)
    matrix = (found.get_data("dense") ** 2).mean(axis=-1)
    means.append(matrix[np.tril_indices(len(matrix), -1)].mean())
np.save("means.npy", means)
"""


def script_on_edf() -> Result | str:
    if not (folder := DATA / "arithmetic").is_dir():
        return "script_on_edf needs the arithmetic set in the folder that SYNCHROSTATE_DATA names."
    settings = ("data.pattern=SUBJECT_CONDITION.edf", "data.group_column=count_quality")
    return _against_script("Coherence of 28 EDF files", folder, "*.edf", settings)


def script_on_text() -> Result:
    rng = np.random.default_rng(0)
    with scratch() as folder:
        for number in range(84):
            common = rng.normal(0, rng.uniform(2, 15), (60 * 256, 1))
            np.savetxt(folder / f"s{number:02}.txt", rng.normal(common, 10, (60 * 256, 16)), "%.2f")
        names = f"data.channel_names=[{CHANNELS.replace(' ', ',')}]"
        settings = ("data.sfreq=256", "data.unit=uV", names)
        return _against_script("Coherence of 84 text files", folder, "*.txt", settings)


def release_without_checks() -> Result:
    return _against_release("The default study without checks", "checks.enabled=false")


def release_with_checks() -> Result:
    return _against_release("The default study with all checks")


def _against_script(work: str, data: Path, files: str, settings: Sequence[str]) -> Result:
    ours, theirs = [], []
    for _ in range(ROUNDS):
        with scratch() as folder:
            ours.append(study(folder, (*COHERENCE, f"data.path={data}", *settings)))
            theirs.append(Cost(*timed(folder, ["-c", SCRIPT, str(data), files]), {}, {}))
            run = core.open_run(next(folder.glob("run-*")))
            edges = run.tables["features"].filter(like="edge_")
            means = [edges.filter(regex=f"__{each}$").mean(axis=1) for each in _conditions(run)]
            gap = np.abs(np.transpose(means).ravel() - np.load(folder / "means.npy")).max()
    if not gap < 0.02:
        raise AssertionError(f"Mean coherence differs from the script's by {gap}.")
    return compared(work, "a plain MNE script", ours, theirs, f"mean coherence to {gap:.0e}")


def _conditions(run: core.Run) -> list[str]:
    return sorted(run.summary["data"]["conditions"])


def _against_release(work: str, *settings: str) -> Result:
    home, environment = _release()
    words, ours, theirs = (*GAMMA, f"data.path={home / 'eeg'}"), [], []
    for _ in range(ROUNDS):
        with scratch() as new, scratch() as old:
            ours.append(study(new, (*words, *settings)))
            theirs.append(study(old, words, environment))
            now, then = (
                pd.read_csv(next(each.glob("run-*/tables/features.csv"))) for each in (new, old)
            )
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-3)
    return compared(work, f"commit {RELEASE}", ours, theirs, "the same features")


@cache
def _release() -> tuple[Path, dict[str, str]]:
    """Install the release, and write its simulated cohort as files that both versions can read."""
    atexit.register((stack := ExitStack()).close)
    home = stack.enter_context(scratch())
    subprocess.run(["git", "archive", "-o", home / "old.zip", RELEASE], cwd=ROOT, check=True)
    install = ["install", "-q", "--no-deps", "--target", "old", "old.zip", "filelock"]
    subprocess.run([sys.executable, "-m", "pip", *install], cwd=home, check=True)
    environment = {"PYTHONPATH": str(home / "old")}
    study(home, (*GAMMA, "cache=cache", "report=false"), environment)
    (home / "eeg").mkdir()
    for path in home.glob("cache/stages/simulate/*/*.fif"):
        shutil.copy(path, home / "eeg")
    groups = pd.read_csv(next(home.glob("run-*/tables/features.csv")))[["subject", "group"]]
    groups.to_csv(home / "eeg" / "participants.csv", index=False)
    return home, environment


BENCHMARKS = {
    each.__name__: each
    for each in (script_on_edf, script_on_text, release_without_checks, release_with_checks)
}
