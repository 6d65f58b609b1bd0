"""What cleaning and references do to connectivity: python -m benchmarks.cleaning [NAME ...]

Prints the tables of docs/methods/preprocessing.md. `planted` needs the public EEG sets, whose
folder SYNCHROSTATE_DATA names.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import butter, sosfiltfilt

from core import Step, compute_connectivity
from core.config.defaults import bind_with_defaults
from core.errors import collecting
from core.io.channels.positions import eeg_info, head_centre
from core.io.discovery.study import discover_study
from core.io.settings import DataSettings, PreprocessSettings
from core.model.recordings import Layout, Position, Source
from core.stages.preprocess.prepare import prepare_source
from core.stages.read.inspection import inspect_source
from core.stages.read.layout import plan_layout

Floats = NDArray[np.floating]

RECORDINGS = {"eyes": "*closed.edf", "arithmetic": "Subject0[0-2]_1.edf"}
PIPELINES = ((), ("ica",), ("bad_channels", "ica", "autoreject"))
# `artefacts` suits EEG of this standard deviation. Each recording gets them in proportion.
TYPICAL_VOLTS = 12e-6
SIZES = {"usual": 1, "faint": 0.25, "none": 0}
BANDS = {"2–7 Hz": (2, 7), "30–45 Hz": (30, 45)}
REFERENCES: dict[str, dict[str, Any]] = {
    "Cz": {"reference": ["Cz"]},
    "Mastoids": {"reference": ["M1", "M2"]},
    "Average": {},
    "REST": {"reference": "rest"},
    "Laplacian": {"steps": ["laplacian"]},
}
MEASURES = ("msc", "plv", "imcoh", "wpli", "dwpli")
CAP_19 = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
PAIRS_OF_SOURCES = 10


def artefacts(
    positions: Mapping[str, Position], samples: int, sfreq: float, seed: int
) -> dict[str, Floats]:
    """Return simulated blinks of about 120 µV every 4 s, and bursts of muscle at both temples."""
    rng, times = np.random.default_rng(seed), np.arange(samples) / sfreq
    points = np.array(list(positions.values()))
    points -= head_centre(points)
    points /= np.linalg.norm(points, axis=1, keepdims=True)

    def spread(towards: tuple[float, float, float], width: float) -> Floats:
        weights = np.exp(-np.linalg.norm(points - towards, axis=1) / width)
        return weights[:, None] / weights.max()

    def bumps(every: float, seconds: float) -> Floats:
        middles = rng.uniform(0, times[-1], round(times[-1] / every))
        shapes = np.cos(np.pi * np.clip((times - middles[:, None]) / seconds, -0.5, 0.5)) ** 2
        return (rng.uniform(0.7, 1.3, (len(middles), 1)) * shapes).max(axis=0)

    band = butter(2, (20, min(150, 0.45 * sfreq)), "bandpass", fs=sfreq, output="sos")
    muscle = np.zeros((len(points), samples))
    for side in (-1, 1):
        noise = sosfiltfilt(band, rng.normal(size=samples))
        muscle += 3e-5 * spread((side, 0.2, -0.2), 0.25) * bumps(6, 1.5) * noise / noise.std()
    eyes = spread((-0.35, 0.9, -0.35), 0.4) + spread((0.35, 0.9, -0.35), 0.4)
    return {"blinks": 1.2e-4 * eyes / eyes.max() * bumps(4, 0.35), "muscle": muscle}


def planted() -> pd.DataFrame:
    """Clean real EEG with and without planted artefacts, and compare with the EEG as recorded."""
    root = Path(os.environ["SYNCHROSTATE_DATA"])
    paths = [
        path for name, glob in RECORDINGS.items() for path in sorted(root.glob(f"{name}/{glob}"))
    ]
    table = pd.DataFrame(row for seed, path in enumerate(paths) for row in _cleaned(path, seed))
    return table.groupby(["channels", "artefacts", "steps"], sort=False).mean()


def _cleaned(path: Path, seed: int) -> Iterator[dict[str, Any]]:
    """Yield what each pipeline leaves of artefacts of each size, in one recording."""
    raw, layout = _first_minute(path)

    def trials_with(added: Any, steps: Sequence[str] = ()) -> tuple[Floats, list[int]]:
        eeg = mne.io.RawArray(raw.get_data() + added, raw.info)
        return _preprocess(eeg, steps, highpass=1, reject_uv=None)

    truth = trials_with(0)[0]
    own = np.median(raw.copy().filter(1, None).get_data().std(axis=1)) / TYPICAL_VOLTS
    usual = artefacts(layout.positions, raw.n_times, layout.sfreq, seed)
    for name, size in SIZES.items():
        added = {kind: size * own * volts for kind, volts in usual.items() if size}
        uncleaned = {kind: trials_with(volts)[0] - truth for kind, volts in added.items()}
        for steps in PIPELINES:
            trials, kept = trials_with(sum(added.values()), steps)
            row = {"channels": len(layout.channels), "artefacts": name, "steps": ", ".join(steps)}
            row["trials kept"] = len(kept) / len(truth)
            for kind, whole in uncleaned.items():  # the share that is left, by regression
                row[kind] = ((trials - truth[kept]) * whole[kept]).sum() / (whole**2).sum()
            for label, band in BANDS.items():
                ours, true = (_edges(x, layout.sfreq, "msc", band) for x in (trials, truth))
                row[f"error, {label}"] = np.abs(ours - true).mean()
            yield row


def uncoupled() -> pd.DataFrame:
    """Return each measure's mean size over pairs, for two independent dipoles in a sphere."""
    montage = mne.channels.make_standard_montage("colin27_1005")
    names = [*mne.channels.make_standard_montage("biosemi64").ch_names, "M1", "M2"]
    info = mne.create_info(names, 128, "eeg").set_montage(montage)
    # Not the head that REST assumes: this skull conducts four times as well.
    sphere = mne.make_sphere_model("auto", "auto", info, sigmas=(0.33, 1.0, 0.016, 0.33))
    grid = mne.setup_volume_source_space(sphere=sphere, pos=12.0, exclude=55.0)
    gains = mne.make_forward_solution(info, None, grid, sphere)["sol"]["data"].reshape(
        len(names), -1, 3
    )
    upper = np.flatnonzero(grid[0]["rr"][grid[0]["vertno"], 2] > sphere["r0"][2])
    alpha, rows = butter(2, (8, 13), "bandpass", fs=128, output="sos"), []
    for seed in range(PAIRS_OF_SOURCES):
        rng = np.random.default_rng(seed)
        maps = (gains[:, rng.choice(upper, 2, replace=False)] * rng.normal(size=(2, 3))).sum(axis=2)
        sources = sosfiltfilt(alpha, rng.normal(size=(2, 60 * 128)))
        mixed = 5e-6 * (maps / maps.std(axis=0)) @ (sources / sources.std())
        noise = rng.normal(0, 5e-6, mixed.shape)
        for cap in (CAP_19.split(), names[:-2]):
            cases = {name: (mixed + noise, keys) for name, keys in REFERENCES.items()}
            cases["No sources"] = (noise, {"reference": None})
            for name, (volts, keys) in cases.items():
                raw = mne.io.RawArray(volts, info).pick([*cap, "M1", "M2"])
                trials = _preprocess(raw, reject_uv=None, **keys)[0]
                row = {"channels": len(cap), "reference": name}
                rows.append(
                    row | {m: np.abs(_edges(trials, 128, m, (8, 13))).mean() for m in MEASURES}
                )
    return pd.DataFrame(rows).groupby(["channels", "reference"], sort=False).mean()


def _source(path: Path) -> Source:
    return discover_study(DataSettings(path=str(path))).sources[0]


def _layout(source: Source, settings: PreprocessSettings) -> Layout:
    return plan_layout([inspect_source(source, DataSettings(), settings)], settings)


def _first_minute(path: Path) -> tuple[mne.io.RawArray, Layout]:
    source = _source(path)
    settings = PreprocessSettings(epochs="continuous", reject_uv=None, reference=None)
    layout = _layout(source, settings)
    (recording,) = prepare_source(source, layout, DataSettings(), settings)
    signals = recording.segments[0][:, : round(60 * layout.sfreq)]
    return mne.io.RawArray(
        signals, eeg_info(layout.channels, layout.sfreq, layout.positions)
    ), layout


def _preprocess(
    raw: mne.io.RawArray, steps: Sequence[str] = (), **keys: Any
) -> tuple[Floats, list[int]]:
    """Return trials of a second, as a run would make them, and which seconds those are."""
    settings = PreprocessSettings(epochs="fixed", tmin=0, tmax=1, **keys)
    bound = [bind_with_defaults(Step, name, {}) for name in steps]
    with tempfile.TemporaryDirectory() as folder:
        raw.save(path := Path(folder, "s_raw.fif"))
        source = _source(path)
        (found,) = prepare_source(
            source, _layout(source, settings), DataSettings(), settings, bound
        )
    return found.signals, [first // (stop - first) for first, stop in found.parts[0].segments]


def _edges(trials: Floats, sfreq: float, measure: str, band: tuple[float, float]) -> Floats:
    epochs = mne.EpochsArray(trials, mne.create_info(trials.shape[1], sfreq, "eeg"))
    frames = compute_connectivity(epochs, measure, band, transform="fourier", window="epoch")
    matrix = frames.to_numpy().reshape(trials.shape[1], trials.shape[1], -1).mean(axis=-1)
    return matrix[np.triu_indices(len(matrix), 1)]


def main() -> None:
    known = {"planted": planted, "uncoupled": uncoupled}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or list(known)
    if unknown := set(names) - known.keys():
        parser.error(f"no table is named {', '.join(unknown)}")
    for name in names:
        with mne.use_log_level("error"), collecting():
            print(known[name]().round(3).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
