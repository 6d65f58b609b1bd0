"""Maps against mne-connectivity, and how often their cluster tests say yes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import core
from benchmarks.connectivity import Array
from benchmarks.harness import Result, race
from benchmarks.rates import Rate
from core.api.connectivity import make_estimator
from core.io.channels.names import lobe_by_name
from core.model.recordings import Layout
from core.simulation.files import record
from core.simulation.scene import Scene, head_of
from core.simulation.settings import SimulationSettings
from core.stages.connectivity.frames import segment_blocks
from core.stages.connectivity.method import Estimator
from core.stages.maps import measure_maps
from core.toolkits.statistics import ALPHA, cluster_test

WAVELETS = {"transform": "morlet", "window": "instant", "wavelet_cycles": [3, 10]}
SUBJECTS, TRIALS, PERMUTATIONS = 12, 30, 199
SIMULATION = SimulationSettings.model_validate(
    {
        "model": "response",
        "channels": 19,
        "sfreq": 100,
        "tmin": -0.25,
        "rhythms": [10],
        "artefacts": 0,
    }
)


def maps_of(
    signals: Array, sfreq: float, tmin: float, subsets: int = 1, measure: str = "wpli", **given: Any
) -> xr.Dataset:
    """Return the maps of (trial, channel, sample) signals on the simulated head, in 4-40 Hz."""
    estimator = make_estimator(measure, (4, 40), WAVELETS | given)
    return xr.Dataset(_measured(signals, sfreq, tmin, subsets, estimator))


def _measured(
    signals: Array, sfreq: float, tmin: float, subsets: int, estimator: Estimator
) -> dict[str, Any]:
    trials, count, samples = signals.shape
    lobes = {name: lobe_by_name(name) or "" for name in head_of(count).channels}
    rows = [range(first, trials, subsets) for first in range(subsets)]
    return measure_maps(signals, rows, Layout(sfreq, [*lobes], {}, lobes, tmin, samples), estimator)


def mne_maps(signals: Array, sfreq: float, freqs: Array, measure: str = "wpli") -> Array:
    """Return (pair, freq, sample) for the lower triangle, at the same widths."""
    from mne_connectivity import spectral_connectivity_epochs

    return spectral_connectivity_epochs(
        signals,
        method=measure,
        indices=np.tril_indices(signals.shape[1], -1),
        sfreq=sfreq,
        mode="cwt_morlet",
        cwt_freqs=freqs,
        cwt_n_cycles=np.geomspace(3, 10, len(freqs)),
        verbose="error",
    ).get_data()


def against_mne() -> Result:
    signals = np.random.default_rng(0).standard_normal((100, 64, 375), np.float32)
    given: dict[str, Any] = {"every": 0.025, "wavelets_per_octave": 8.5}

    def ours() -> Array:  # A run makes the band's frames as well as the maps.
        estimator = make_estimator("wpli", (4, 40), WAVELETS | given)
        list(segment_blocks([(0, signals)], 250, estimator, "mean"))
        return maps_of(signals, 250, 0, **given)["connectivity"].sel(pair="all").to_numpy()

    def agree(mine: Array, theirs: Array) -> str:
        np.testing.assert_allclose(mine, theirs[:, ::6], atol=1e-4, rtol=0)
        return f"largest difference {np.abs(mine - theirs[:, ::6]).max():.0e}"

    return race(
        "Maps of WPLI, 64 channels × 100 trials × 1.5 s × 30 frequencies",
        "mne-connectivity, which measures every sample",
        ours,
        lambda: mne_maps(signals, 250, np.geomspace(4, 40, 30)).mean(axis=0),
        agree,
        repeats=1,
    )


def cohort(
    seed: int, effect: float = 0, evoked: float = 1, twice: bool = False, **given: Any
) -> xr.Dataset:
    """Return each subject's maps in two conditions. The first may have `twice` the trials."""
    coarse, each = {"every": 0.05, "wavelets_per_octave": 4}, []
    estimator = make_estimator("wpli", (4, 40), WAVELETS | coarse | given)
    for subject, condition in np.ndindex(SUBJECTS, 2):
        subsets = 1 + (twice and condition == 0)
        changes = {"effect": effect, "evoked": evoked, "trials": TRIALS * subsets}
        signals = record(Scene(SIMULATION.model_copy(update=changes), subject, condition, seed))
        signals -= signals.mean(axis=1, keepdims=True)
        each.append(_measured(signals, SIMULATION.sfreq, SIMULATION.tmin, subsets, estimator))
    stacked = {
        name: (("recording", *each[0][name][0]), np.stack([own[name][1] for own in each]))
        for name in ("connectivity", "power", "itc")
    }
    return xr.Dataset(each[0] | stacked)


def findings(
    maps: xr.Dataset, measure: str = "wpli", subtract_evoked: bool = False
) -> core.Findings:
    design = pd.DataFrame({"subject": np.repeat(np.arange(SUBJECTS), 2).astype(str)})
    design["condition"] = ["first", "second"] * SUBJECTS
    study = core.Study.from_tables({"none": design.index}, design, permutations=PERMUTATIONS)
    frames = {"name": measure, "subtract_evoked": subtract_evoked}
    study.run.config.update(maps={"start": 0}, connectivity=frames)
    vars(study.run)["_maps"] = maps
    return core.run_analysis("clusters", study)


def verdict(seed: int, **scenario: Any) -> str:
    """Return the verdict on the conditions. A yes to a coupling must also be in the right place."""
    maps = cohort(seed, **scenario)
    paired = [(np.resize([[1.0], [-1.0]], (2 * SUBJECTS, 1)), np.ones((2 * SUBJECTS, 1)))]
    later, units = maps["connectivity"].sel(time=slice(0, None)), np.arange(2 * SUBJECTS) // 2
    if not (cluster_test(later.to_numpy(), paired, units, PERMUTATIONS).p <= ALPHA).any():
        return "no"  # The whole analysis would say the same, at several times the cost.
    found = findings(maps, subtract_evoked=scenario.get("subtract_evoked", False))
    if scenario.get("effect") and not is_in_place(found.tables["clusters"].iloc[0]):
        return "elsewhere"
    return found.answers[0].verdict


def is_in_place(cluster: pd.Series) -> bool:
    named = (cluster["where"], cluster["highest"]) == ("frontal-occipital", "first")
    return named and 0.3 <= cluster["time_peak"] <= 0.5 and 8 <= cluster["freq_peak"] <= 12.5


def rates(cases: int) -> Iterator[Rate]:
    scenarios: dict[str, tuple[int, dict[str, Any]]] = {
        "a brief coupling, found in its place": (10, {"effect": 0.5}),
        "a doubled evoked response": (5, {"evoked": 2}),
        "the same, subtracted": (5, {"evoked": 2, "subtract_evoked": True}),
        "no difference": (1, {}),
        "twice the trials in one condition": (1, {"twice": True}),
    }
    for place, (name, (share, scenario)) in enumerate(scenarios.items()):
        seeds = 1000 * place + np.arange(max(cases // share, 1))
        verdicts = (verdict(int(seed), **scenario) for seed in seeds)
        yield Rate.of("conditions", f"Cluster tests: {name}", "effect" in scenario, verdicts)


BENCHMARKS = {"maps": against_mne}
