"""How often a fault of recording passes for a group difference.

Each fault is added to every subject of the public `pictures` set, and the features are computed
once with it and once without. A split then takes a random half of the subjects from each.
`FAULTS` are kinds of noise, and `SETUPS` are differences in how the recordings were made.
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
from core import Feature, Study, open_run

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


def mains(epochs: mne.Epochs, rng: np.random.Generator, hertz: float = 50) -> np.ndarray:
    trials, channels, _ = _shape(epochs)
    phases = rng.uniform(0, 2 * np.pi, (trials, 1, 1)) + rng.normal(0, 0.3, (channels, 1))
    return (
        3 * rng.uniform(0.5, 1.5, (channels, 1)) * np.sin(2 * np.pi * hertz * epochs.times + phases)
    )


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


def other_reference(epochs: mne.Epochs, rng: np.random.Generator) -> None:
    """Take the mean of two electrodes as the reference, which no header then states."""
    epochs.set_eeg_reference(["TP7", "TP8"])


def bridges(epochs: mne.Epochs, rng: np.random.Generator) -> None:
    """Join each of three pairs in four fifths of the subjects."""
    for pair in (["PZ", "P4"], ["FZ", "F3"], ["C3", "T7"]):
        if rng.random() < 0.8:
            mean = epochs.get_data(pair).mean(axis=1, keepdims=True)
            joined = mean + 1e-6 * rng.normal(0, 0.3, (len(epochs), 2, len(epochs.times)))
            epochs.apply_function(lambda _, to=joined: to, picks=pair, channel_wise=False)


def low_pass(epochs: mne.Epochs, rng: np.random.Generator) -> None:
    epochs.filter(None, 30, method="iir", iir_params={"order": 2, "ftype": "butter"})


def blinks(epochs: mne.Epochs, rng: np.random.Generator) -> None:
    """Blinks of about 80 µV, which pass the amplitude limit, in 15 to 45 % of the trials."""
    reach = {"FP": 1, "AF": 0.6, "FC": 0.15, "FT": 0.15, "F": 0.3, "": 0.03}
    spread = [next(reach[row] for row in reach if name.startswith(row)) for name in epochs.ch_names]
    at, size = rng.uniform(0, 1, (len(epochs), 1)), rng.normal(80, 15, (len(epochs), 1))
    blinking = rng.random((len(epochs), 1)) < rng.uniform(0.15, 0.45)
    shapes = blinking * size * np.exp(-(((epochs.times - at) / 0.08) ** 2))
    _add(epochs, shapes[:, None] * np.c_[spread])


def wandering(epochs: mne.Epochs, rng: np.random.Generator, hertz: float) -> None:
    _add(epochs, rng.lognormal(0, 0.5) * mains(epochs, rng, hertz))


def gain(epochs: mne.Epochs, rng: np.random.Generator) -> None:
    epochs.apply_function(lambda signals: 2 * signals, picks="all", channel_wise=False)


def coupling(epochs: mne.Epochs, rng: np.random.Generator) -> None:
    """A true effect: one source of 18 to 26 Hz that reaches four electrodes, with lags."""
    band = signal.butter(4, [18, 26], "bandpass", fs=epochs.info["sfreq"], output="sos")
    source = signal.sosfiltfilt(band, rng.normal(0, 12, (len(epochs), len(epochs.times))))
    added = np.zeros(_shape(epochs))
    for lag, name in enumerate(["F3", "F4", "P3", "P4"]):
        added[:, epochs.ch_names.index(name)] = np.roll(source, lag, axis=1)
    _add(epochs, added)


def _add(epochs: mne.Epochs, microvolts: np.ndarray) -> None:
    epochs.apply_function(partial(np.add, 1e-6 * microvolts), picks="all", channel_wise=False)


# Each is measured in a band that it reaches, and with the reference as recorded.
SETUPS: dict[str, tuple[Callable[[mne.Epochs, np.random.Generator], None], str]] = {
    "another reference": (other_reference, "beta_wide"),
    "bridged electrodes": (bridges, "beta_wide"),
    "a hardware low-pass of 30 Hz": (low_pass, "beta_wide"),
    "twice the gain": (gain, "beta_wide"),
    "more blinks": (blinks, "2-7"),
    "mains at 49.9 Hz": (partial(wandering, hertz=49.9), "30-48"),
    "mains at 60.1 Hz": (partial(wandering, hertz=60.1), "30-48"),
    "a planted coupling": (coupling, "beta_wide"),
}


def setup_verdicts(pictures: Path, name: str, cases: int, folder: Path) -> Iterator[str]:
    """Yield the verdict on each split. One run holds every subject, in both setups."""
    (change, band), place = SETUPS[name], folder / "_".join(name.split())
    for seed, path in enumerate(sorted(pictures.glob("*-epo.fif"))):
        for side in ("a", "b"):
            target = place / "eeg" / side / path.name
            if not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                with mne.use_log_level("error"):
                    epochs = mne.read_epochs(path)
                    if side == "a":
                        change(epochs, np.random.default_rng(seed))
                    epochs.save(target)
    words = ["+experiment=asd_coherence", "preprocess.tmax=1", "store.freqs=mean", f"band={band}"]
    words += [f"data.path='{place / 'eeg'}'", "data.pattern=GROUP/SUBJECT-epo.fif"]
    # Equalising would average over subsets of trials, and only take longer.
    words += ["preprocess.equalize_trials=false", "data.conditions=[single]"]
    table = measure(words, place)["features"].set_index("subject").filter(like="__")
    features = [
        Feature(
            x.feature, channel=x.channel, pair=(x.channel_a, x.channel_b) if x.channel_a else None
        )
        for x in open_run(place / "features").describe(table.columns).itertuples()
    ]
    run = open_run(place / "quality")
    design = run.design.set_index("subject")
    people = design.index.str[2:]
    both = people[people.duplicated()].to_numpy()
    for seed in range(cases):
        halves = np.array_split(np.random.default_rng(seed).permutation(both), 2)
        chosen = [*("a-" + halves[0]), *("b-" + halves[1])]
        values = dict(zip(features, table.loc[chosen].to_numpy().T, strict=True))
        study = Study.from_tables(values, design.loc[chosen].reset_index())
        study.run.summary["facts"] = run.summary["facts"]
        yield answers(study, ("statistics",))["groups"].verdict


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
            _add(epochs, fault(epochs, np.random.default_rng(seed)))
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
    for name in SETUPS:
        verdicts = setup_verdicts(pictures, name, max(cases // 5, 1), folder)
        yield Rate.of("groups", f"`pictures`, coherence: {name}", "planted" in name, verdicts)
    tables = {name: measured(pictures, name, folder) for name in FAULTS}
    for question, share in (("groups", 2), ("classifier", 5), ("conditions", 2)):
        count = max(cases // share, 1)
        for name, faulty in tables.items():
            verdicts = (verdict(question, tables["nothing"], faulty, seed) for seed in range(count))
            yield Rate.of(question, f"`pictures` with {name} added", False, verdicts)
