"""Whole commands against what a user would run otherwise: a plain script, or the last release."""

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
from benchmarks.studies import GAMMA, compared, scratch, script, study

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SYNCHROSTATE_DATA", ROOT.parent / "shared" / "data"))
RELEASE = "0caab52"
ROUNDS = int(os.environ.get("SYNCHROSTATE_ROUNDS", 3))
COHERENCE = (
    *("+experiment=asd_coherence", "features=[edges]", "classifier=none", "report=false"),
    "preprocess.equalize_trials=false",  # The script does not do that.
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


REST = ("+experiment=rest_eeg", "report=false")
REST_SCRIPT = """
import sys, pathlib, mne, numpy as np
from mne_connectivity import spectral_connectivity_epochs
mne.set_log_level("error")
bands = {"fmin": (1, 4, 8, 13, 30), "fmax": (4, 7, 12, 30, 48), "faverage": True}
means = []
for path in sorted(pathlib.Path(sys.argv[1]).glob("*.edf")):
    raw = mne.io.read_raw_edf(path, preload=True).filter(0.5, None).set_eeg_reference()
    epochs = mne.make_fixed_length_epochs(raw, 5, preload=True)
    epochs.compute_psd("welch", fmax=45, n_fft=1000)
    found = spectral_connectivity_epochs(epochs, method="wpli2_debiased", mode="fourier", **bands)
    means.append(found.get_data("dense")[np.tril_indices(64, -1)].mean(axis=0))
np.save("means.npy", means)
"""


def script_at_rest() -> Result:
    ours, theirs = [], []
    with scratch() as data:
        write_resting_study(data)
        for _ in range(ROUNDS):
            with scratch() as folder:
                ours.append(study(folder, (*REST, f"data.path={data}")))
                theirs.append(script(folder, REST_SCRIPT, str(data)))
                values = core.open_run(next(folder.glob("run-*"))).features
                edges = pd.DataFrame(values.to_pandas()).T[values["family"].to_numpy() == "edges"]
                bands = values["band"].sel(feature=edges.index).to_numpy()
                means = edges.groupby(bands, sort=False).mean().T.to_numpy()
                gap = np.abs(means - np.load(folder / "means.npy")).max()
    if not gap < 0.005:
        raise AssertionError(f"Mean dwPLI differs from the script's by {gap}.")
    work = "The resting study of 16 EDF files"
    return compared(work, "a plain MNE script", ours, theirs, f"mean dwPLI to {gap:.0e}")


def write_resting_study(folder: Path, subjects: int = 16) -> None:
    """Write 3 minutes of 64 channels at 500 Hz for each subject: mixed, delayed, red noise."""
    import mne
    from scipy.signal import lfilter

    rng, names = np.random.default_rng(0), [f"s{number:02}" for number in range(subjects)]
    info = mne.create_info(mne.channels.make_standard_montage("biosemi64").ch_names, 500, "eeg")
    for name in names:
        sources = lfilter([1], [1, -0.95], rng.normal(size=(64, 180 * 500)))
        lagged = rng.normal(0, 0.3, (64, 4)) @ np.roll(sources[:4], 8, axis=1)
        mixed = sources + rng.normal(0, 0.3, (64, 4)) @ sources[:4] + lagged
        mne.io.RawArray(2e-6 * mixed, info, verbose="error").export(folder / f"{name}.edf")
    table = {"participant_id": names, "group": np.resize(["patient", "control"], subjects)}
    pd.DataFrame(table).to_csv(folder / "participants.csv", index=False)


def another_test() -> Result:
    firsts, seconds = [], []
    with scratch() as data:
        write_resting_study(data)
        for _ in range(ROUNDS):
            with scratch() as folder:
                words = (*REST, f"data.path={data}")
                firsts.append(study(folder, words))
                seconds.append(study(folder, (*words, "statistics.correction=fdr")))
    if any(seconds[0].stages[name]["computed"] for name in ("preprocess", "features")):
        raise AssertionError("Changing the correction recomputed the features.")
    work = "The resting study again, with another correction"
    return compared(work, "its first run", seconds, firsts, "nothing upstream redone")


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


def _against_script(work: str, data: Path, files: str, settings: Sequence[str]) -> Result:
    ours, theirs = [], []
    for _ in range(ROUNDS):
        with scratch() as folder:
            ours.append(study(folder, (*COHERENCE, f"data.path={data}", *settings)))
            theirs.append(script(folder, SCRIPT, str(data), files))
            run = core.open_run(next(folder.glob("run-*")))
            edges = run.tables["features"].filter(like="edge_")
            means = [edges.filter(regex=f"__{each}$").mean(axis=1) for each in _conditions(run)]
            gap = np.abs(np.transpose(means).ravel() - np.load(folder / "means.npy")).max()
    if not gap < 0.02:
        raise AssertionError(f"Mean coherence differs from the script's by {gap}.")
    return compared(work, "a plain MNE script", ours, theirs, f"mean coherence to {gap:.0e}")


def _conditions(run: core.Run) -> list[str]:
    return sorted(run.summary["data"]["conditions"])


def against_release() -> Result:
    home, environment = _release()
    words, ours, theirs = (*GAMMA, f"data.path={home / 'eeg'}"), [], []
    for _ in range(ROUNDS):
        with scratch() as new, scratch() as old:
            ours.append(study(new, words))
            theirs.append(study(old, words, environment))
            now, then = (
                pd.read_csv(next(each.glob("run-*/tables/features.csv"))) for each in (new, old)
            )
            files = [sum(p.is_file() for p in each.glob(".*cache/**/*")) for each in (new, old)]
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-6)
    agreement = "the same features; {:,} against {:,} files in the cache".format(*files)
    return compared("The default study", f"commit {RELEASE}", ours, theirs, agreement)


@cache
def _release() -> tuple[Path, dict[str, str]]:
    """Install the release, and write its simulated cohort as files that both versions can read."""
    atexit.register((stack := ExitStack()).close)
    home = stack.enter_context(scratch())
    subprocess.run(["git", "archive", "-o", home / "old.zip", RELEASE], cwd=ROOT, check=True)
    install = ["install", "-q", "--no-deps", "--target", "old", "old.zip"]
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
    for each in (script_on_edf, script_on_text, script_at_rest, another_test, against_release)
}
