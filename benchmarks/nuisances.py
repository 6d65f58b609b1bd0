"""How often a fault of recording passes for a group difference.

Each fault is added to every subject of the public `pictures` set, and the features are computed
once with it and once without. A split then takes a random half of the subjects from each.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy import signal

from benchmarks.cohorts import answers, make_study
from benchmarks.measuring import Tables, measure
from benchmarks.prediction import classifier_answer
from benchmarks.rates import Rate
from core import Study

Fault = Callable[[mne.Epochs, np.random.Generator], np.ndarray]
"""Returns the microvolts to add to a subject's (trial, channel, time) signals."""

RIM = ("FP", "AF7", "AF8", "F7", "F8", "FT", "T7", "T8", "TP", "P7", "P8", "PO7", "PO8", "O")


def _shape(epochs: mne.Epochs) -> tuple[int, int, int]:
    return len(epochs), len(epochs.ch_names), len(epochs.times)


def white(epochs: mne.Epochs, rng: np.random.Generator, size: float) -> np.ndarray:
    return rng.normal(0, size, _shape(epochs))


def uneven(epochs: mne.Epochs, rng: np.random.Generator) -> np.ndarray:
    """White noise whose level differs from subject to subject, down to almost none."""
    return white(epochs, rng, rng.uniform(0.2, 2))


def mains(epochs: mne.Epochs, rng: np.random.Generator) -> np.ndarray:
    trials, channels, _ = _shape(epochs)
    phases = rng.uniform(0, 2 * np.pi, (trials, 1, 1)) + rng.normal(0, 0.3, (channels, 1))
    return 3 * rng.uniform(0.5, 1.5, (channels, 1)) * np.sin(2 * np.pi * 50 * epochs.times + phases)


def muscle(epochs: mne.Epochs, rng: np.random.Generator) -> np.ndarray:
    """Noise above 20 Hz at the rim of the cap, whose strength changes from trial to trial."""
    band = signal.butter(4, [20, 100], "bandpass", fs=epochs.info["sfreq"], output="sos")
    rim = np.array([name.upper().startswith(RIM) for name in epochs.ch_names])
    strength = rng.lognormal(0, 0.5, (len(epochs), 1, 1))
    return signal.sosfiltfilt(band, white(epochs, rng, 4)) * rim[:, None] * strength


def loose(epochs: mne.Epochs, rng: np.random.Generator) -> np.ndarray:
    """Six noisy electrodes, at other places in each subject."""
    return white(epochs, rng, 8) * (rng.permutation(len(epochs.ch_names)) < 6)[:, None]


def drifting(epochs: mne.Epochs, rng: np.random.Generator) -> np.ndarray:
    """Three electrodes with noise that is strongest at low frequencies."""
    noise = signal.lfilter([1], [1, -0.9], white(epochs, rng, 4))
    return noise * (rng.permutation(len(epochs.ch_names)) < 3)[:, None]


FAULTS: dict[str, Fault | None] = {
    "nothing": None,
    "white noise of 1 µV": partial(white, size=1),
    "white noise of 2 µV": partial(white, size=2),
    "white noise of 0.2 to 2 µV": uneven,
    "mains of 3 µV at 50 Hz": mains,
    "muscle-like noise at the rim": muscle,
    "six loose electrodes": loose,
    "three drifting electrodes": drifting,
}


def measured(pictures: Path, name: str, folder: Path) -> Tables:
    """Return the tables of `asd_gamma` when every subject has the fault."""
    place = folder / "_".join(name.split())
    if not (place / "features" / "summary.json").exists():
        _add_fault(pictures, FAULTS[name], place / "eeg")
    return measure(["+experiment=asd_gamma", f"data.path='{place / 'eeg'}'"], place)


def _add_fault(pictures: Path, fault: Fault | None, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for seed, path in enumerate(sorted(pictures.glob("*-epo.fif"))):
        epochs = mne.read_epochs(path, verbose="error")
        if fault:
            added = 1e-6 * fault(epochs, np.random.default_rng(seed))
            epochs.apply_function(partial(np.add, added), picks="all", channel_wise=False)
        epochs.save(target / path.name, overwrite=True, verbose="error")


def sham_groups(clean: Tables, faulty: Tables, seed: int) -> Study:
    """Return a study of two random halves of the subjects, one of which has the fault."""
    subjects = np.intersect1d(clean["features"]["subject"], faulty["features"]["subject"])
    order = np.random.default_rng(seed).permutation(subjects)
    halves = zip("ab", (faulty, clean), np.array_split(order, 2), strict=True)
    sides = [
        {name: rows[rows["subject"].isin(half)].assign(group=group) for name, rows in own.items()}
        for group, own, half in halves
    ]
    tables = {
        name: pd.concat(side[name] for side in sides).sort_values("subject", ignore_index=True)
        for name in clean
    }
    features = tables.pop("features").set_index("subject")
    return make_study(features.filter(like="__"), list(features["group"]), tables=tables)


def sham_conditions(clean: Tables, faulty: Tables, seed: int) -> Study:
    """Return a study of two conditions, drawn for each subject, one of which has the fault."""
    rng, subjects = np.random.default_rng(seed), pd.Index(clean["features"]["subject"])
    conditions = clean["quality"]["condition"].unique()
    drawn = pd.DataFrame([rng.permutation(conditions)[:2] for _ in subjects], subjects)
    features, quality = [], []
    for (side, chosen), own in zip(drawn.items(), (faulty, clean), strict=True):
        wide = own["features"].set_index("subject").filter(like="__")
        wide.columns = wide.columns.str.split("__", expand=True)
        rows = wide.stack().reindex(list(chosen.items())).set_axis(subjects)
        features.append(rows.add_suffix(f"__c{side}"))
        measures = chosen.rename("condition").reset_index().merge(own["quality"])
        quality.append(measures.assign(condition=f"c{side}"))
    both = pd.concat(quality)
    tables = {"quality": both, "recordings": both.assign(status="ok", group=None)}
    return make_study(pd.concat(features, axis=1), tables=tables, permutations=0)


def verdict(question: str, clean: Tables, faulty: Tables, seed: int) -> str:
    if question == "conditions":
        return answers(sham_conditions(clean, faulty, seed), ("mixed_anova",))[question].verdict
    study = sham_groups(clean, faulty, seed)
    if question == "groups":
        return answers(study, ("statistics",))[question].verdict
    return classifier_answer(study, seed, "svm").verdict


def rates(cases: int, pictures: Path, folder: Path) -> Iterator[Rate]:
    """Yield the rows for sham groups and sham conditions. The runs are kept in `folder`."""
    tables = {name: measured(pictures, name, folder) for name in FAULTS}
    for question, share in (("groups", 2), ("classifier", 5), ("conditions", 2)):
        count = max(cases // share, 1)
        for name, faulty in tables.items():
            verdicts = (verdict(question, tables["nothing"], faulty, seed) for seed in range(count))
            yield Rate.of(question, f"`pictures` with {name} added", False, verdicts)
