"""Networks between parcels: against MNE's usual steps, and against the same study on the scalp."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from benchmarks.harness import Result, race
from benchmarks.studies import compared, scratch, study
from core.api.connectivity import make_estimator
from core.simulation.cortex import coupled_cortex
from core.simulation.scene import MONTAGE, Scene, Signals
from core.simulation.settings import SimulationSettings
from core.stages.connectivity.frames import segment_blocks
from core.stages.sources import strongest_directions
from synchrostate_plugins.projections import _cortex, _head
from synchrostate_plugins.projections.eloreta import eloreta, unit_potentials

PLANTED = ("inferiorparietal-lh", "rostralmiddlefrontal-rh")
SFREQ, BAND, TRIALS = 250, (8, 13), 60
PAIRS = np.triu_indices(68, 1)


def parcels(measure: str) -> Result:
    """Time one recording. Both sides have their head and their inverse already."""
    sizes: Any = {"channels": 61, "trials": TRIALS, "sfreq": SFREQ, "tmin": 0, "tmax": 2}
    scene = Scene(SimulationSettings(model="coupling", rhythms=[10], effect=0, **sizes), 0, 0, 0)
    volts = 1e-5 * (coupled_cortex(scene) + 0.1 * scene.own.normal(size=scene.shape))
    with scratch() as folder, mne.use_log_level("error"):
        _head.prepare(folder, [])
        info = mne.create_info(scene.head.channels, SFREQ, "eeg").set_montage(MONTAGE)
        nodes = eloreta(info, folder)
        placed = unit_potentials(info.ch_names, nodes.arrays["electrodes"]).get_montage()
        epochs = mne.EpochsArray(volts, info).set_montage(placed)
        inverse, labels = _mnes_inverse(epochs.set_eeg_reference(projection=True), folder)
        a, b = map(nodes.names.index, PLANTED)

        def agree(ours: Signals, theirs: Signals) -> str:
            ranks = [
                1 + int((each > each[(PAIRS[0] == a) & (PAIRS[1] == b)]).sum())
                for each in (ours, theirs)
            ]
            if ranks[0] > 0.05 * len(ours):
                raise AssertionError(f"The planted edge comes only at place {ranks[0]}.")
            alike = np.corrcoef(ours, theirs)[0, 1]
            return f"r = {alike:.2f}; the planted edge is at place {ranks[0]} and {ranks[1]}"

        return race(
            f"From {TRIALS} epochs of 61 channels to {measure} between 68 parcels",
            "MNE and mne-connectivity",
            partial(_ours, volts, nodes.operator, measure),
            partial(_theirs, epochs, inverse, labels, measure),
            agree,
            repeats=1,
        )


def _ours(volts: Signals, operator: Signals, measure: str) -> Signals:
    estimator = make_estimator(measure, BAND, {"transform": "fourier", "window": "epoch"})
    if estimator.measure.plugin.components:
        estimator, matrix = replace(estimator, components=3), np.vstack(list(operator))
    else:
        matrix = strongest_directions(operator, volts)
    (frames,) = segment_blocks([(0, (matrix @ volts).astype("f4"))], SFREQ, estimator, "mean")
    return frames[0, 0][PAIRS]


def _theirs(epochs: mne.Epochs, inverse: Any, labels: list[mne.Label], measure: str) -> Signals:
    from mne_connectivity import spectral_connectivity_epochs

    orientation, mode = ("vector", "mean") if measure == "mim" else ("normal", "mean_flip")
    currents = mne.minimum_norm.apply_inverse_epochs(
        epochs,
        inverse,
        1 / 9,
        "eLORETA",
        pick_ori=orientation,
        return_generator=True,
        prepared=True,
    )
    signals = np.array(mne.extract_label_time_course(currents, labels, inverse["src"], mode))
    ends = tuple(3 * each[:, None] + range(3) if measure == "mim" else each for each in PAIRS)
    settings = {"sfreq": SFREQ, "mode": "fourier", "fmin": BAND[0], "fmax": BAND[1]}
    rows = 1e9 * signals.reshape(TRIALS, -1, signals.shape[-1])
    found = spectral_connectivity_epochs(rows, method=measure, indices=ends, **settings)
    return found.get_data().mean(axis=1)


def _mnes_inverse(epochs: mne.Epochs, folder: Path) -> tuple[Any, list[mne.Label]]:
    """Return MNE's inverse on our head, for a surface source space, and the atlas as labels."""
    (surfaces := folder / "template" / "surf").mkdir(parents=True)
    for side in _cortex.SIDES:
        for kind in ("white", "sphere"):
            points, faces = _cortex.surface(kind, side)
            mne.write_surface(surfaces / f"{side}.{kind}", 1000 * points, faces)
    space = mne.setup_source_space("template", "ico4", subjects_dir=folder, add_dist=False)
    field = mne.make_forward_solution(epochs.info, None, space, folder / "bem-sol.fif", meg=False)
    noise = mne.make_ad_hoc_cov(epochs.info)
    inverse = mne.minimum_norm.make_inverse_operator(epochs.info, field, noise, 1.0, depth=None)
    names, of_vertex = _cortex.read_atlas("desikan")
    labels = [
        mne.Label(np.flatnonzero(of_vertex[int(name.endswith("rh"))] == parcel), hemi=name[-2:])
        for parcel, name in enumerate(names)
    ]
    return mne.minimum_norm.prepare_inverse_operator(inverse, 1, 1 / 9, "eLORETA"), labels


def source_study() -> Result:
    words = ("+experiment=source_networks", "compute.workers=1")
    with scratch() as first, scratch() as second:
        for folder, more in ((first, ()), (second, ("sources=none",))):  # Caches the head.
            study(folder, (*words, *more, "simulation.subjects=4", "seed=1", "report=false"))
        ours = study(first, words)
        theirs = study(second, (*words, "sources=none", "connectivity=dwpli"))
    work = "`source_networks`, with its head cached"
    return compared(work, "dwPLI on its 61 channels", [ours], [theirs], "")


BENCHMARKS = {
    "parcels_mim": partial(parcels, "mim"),
    "parcels_wpli": partial(parcels, "wpli"),
    "source_study": source_study,
}
