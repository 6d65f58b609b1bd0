"""The conformance checks of plugins that work on what was measured."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import matplotlib.figure
import mne
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from core.api.classification import evaluate_classifier
from core.api.connectivity import compute_connectivity
from core.api.states import find_states
from core.api.studies import run_experiment
from core.config.defaults import bind_with_defaults
from core.contract.binding import Bound
from core.contract.records.analysis import Analysis
from core.contract.records.classifier import Classifier
from core.contract.records.features import Features
from core.contract.records.finder import StateFinder
from core.contract.registry import load_registry
from core.errors import collecting
from core.inference.study import Study
from core.inference.verdicts import analyse
from core.io.run.folder import Run, run_in_memory
from core.model.findings import QUESTIONS, Findings
from core.stages.features.describing import describe_recording
from core.testing.signals import BAND, CHANNELS, LOBES, SFREQ, as_epochs, expect, sample_signals

AGREEMENT = 0.9
SAMPLE_STUDY = (
    *("simulation.subjects=8", "simulation.channels=6", "simulation.trials=6"),
    *("simulation.conditions=[rest,task]", "connectivity=msc", "features=[edges]"),
    *("clustering=none", "network=none", "classifier=none"),
    *("statistics.permutations=19", "compute.workers=1", "report=false"),
)


def check_state_finder(finder: StateFinder | str, **parameters: Any) -> None:
    """Check that a finder labels its data, obeys its seed, and tells two clear states apart.

    One that has a model must also give, by its `predict`, the labels that it found.

    Parameters
    ----------
    finder : StateFinder or str
        The record, or its name.
    **parameters
        The finder's own.

    Examples
    --------
    >>> check_state_finder("kmeans_elbow", k=2)
    """
    bound = bind_with_defaults(StateFinder, finder, parameters)
    data, planted = _signals() if bound.plugin.reads == "signals" else _frames()
    with collecting():
        first, again = (find_states(data, finder, seed=1, **parameters) for _ in range(2))
        fitted = find_states(data, finder, saved=first, **parameters)
    expect(bound, "repeat itself for one seed", first.identical(again))
    label = first["label"].to_numpy()
    truth = planted[np.rint(first["time"].to_numpy() * SFREQ).astype(int).clip(0, len(planted) - 1)]
    commonest = [np.bincount(label[truth == state] + 1).argmax() for state in (0, 1)]
    expect(bound, "label most of its data", all(commonest))
    expect(bound, "tell two clear states apart", commonest[0] != commonest[1])
    if bound.plugin.predict:
        agreement = np.mean(fitted["label"].to_numpy() == label)
        expect(bound, "predict the labels that it found", agreement >= AGREEMENT)


def _frames() -> tuple[xr.DataArray, NDArray[np.integer]]:
    planted = np.repeat([0, 1], [90, 70])
    noise = np.random.default_rng(0).normal(0, 0.01, (len(planted), len(CHANNELS), len(CHANNELS)))
    values = (0.3 + 0.4 * planted[:, None, None] + noise + noise.mT).astype(np.float32)
    coords = {"time": np.arange(len(planted)) / SFREQ, "channel_a": CHANNELS, "channel_b": CHANNELS}
    return xr.DataArray(values, coords), planted


def _signals() -> tuple[mne.io.RawArray, NDArray[np.integer]]:
    """Return a rhythm whose map and loudness change every two seconds."""
    rng, planted = np.random.default_rng(0), np.tile([0, 1], 10).repeat(round(2 * SFREQ))
    maps = np.array([[2, 2, -1, -1, -2], [3, -3, 6, -6, 0]])
    rhythm = np.sin(np.cumsum(rng.normal(2 * np.pi * 10 / SFREQ, 0.1, len(planted))))
    volts = 1e-5 * (maps[planted].T * rhythm + rng.normal(0, 0.3, (len(CHANNELS), len(planted))))
    raw = mne.io.RawArray(volts, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose="error")
    return raw, planted


def check_features(features: Features | str, **parameters: Any) -> None:
    """Check that features are named numbers, repeatable, and made only from what `needs` lists.

    Parameters
    ----------
    features : Features or str
        The record, or its name.
    **parameters
        Its parameters.

    Examples
    --------
    >>> check_features("band_power")
    """
    bound = bind_with_defaults(Features, features, parameters)
    with collecting():
        first, again = (describe_recording(_Recording(bound), bound, seed=1) for _ in range(2))
    expect(bound, "give a number that is not NaN", np.isfinite(list(first.values())).any())
    same = np.array_equal(list(first.values()), list(again.values()), equal_nan=True)
    expect(bound, "repeat itself for one seed", same and list(first) == list(again))


@dataclass(frozen=True)
class _Recording:
    plugin: Bound[Features]
    band: tuple[float, float] = BAND
    bands: tuple[tuple[float, float], ...] = (BAND,)
    channels: tuple[str, ...] = tuple(CHANNELS)

    @property
    def lobes(self) -> Mapping[str, str]:
        return LOBES

    def channel_named(self, spelling: str) -> str:
        return {name.casefold(): name for name in CHANNELS}[spelling.casefold()]

    @property
    def epochs(self) -> xr.DataArray:
        self._declared("epochs")
        signals = sample_signals().astype(np.float32)
        coords = {"channel": CHANNELS, "time": np.arange(signals.shape[-1]) / SFREQ}
        return xr.DataArray(
            signals,
            coords,
            ("trial", "channel", "time"),
            attrs={"sfreq": SFREQ, "highpass": None, "lowpass": None},
        )

    @property
    def connectivity(self) -> xr.DataArray:
        self._declared("connectivity")
        return self._frames

    @property
    def states(self) -> xr.Dataset:
        needs = set(self.plugin.plugin.needs) - {"epochs", "connectivity"}
        expect(self.plugin, "list states in its needs", bool(needs))
        extras = needs - {"states", "network"}
        finders = load_registry().all(StateFinder).values()
        able = [finder for finder in finders if extras <= set(finder.provides)]
        expect(self.plugin, "need only what some state finder provides", bool(able))
        states = find_states(self._frames, able[0] if extras else "kmeans_elbow")
        network = states["centroid"] * (1 - np.eye(len(CHANNELS)))
        return states.assign(network=network) if "network" in needs else states

    @cached_property
    def _frames(self) -> xr.DataArray:
        return compute_connectivity(as_epochs(sample_signals()), "plv", BAND)

    def _declared(self, need: str) -> None:
        expect(self.plugin, f"list {need} in its needs", need in self.plugin.plugin.needs)


def check_classifier(classifier: Classifier | str, **parameters: Any) -> None:
    """Check that a classifier learns two and three unequal groups, despite gaps and constants.

    Parameters
    ----------
    classifier : Classifier or str
        The record, or its name.
    **parameters
        Its parameters.

    Examples
    --------
    >>> check_classifier("lda")
    """
    bound = bind_with_defaults(Classifier, classifier, parameters)
    options = {"permutations": 0, "sizes": ["all"], "outer_folds": 3, **parameters}
    for sizes in ([15, 9], [12, 9, 9]):
        groups = np.repeat(np.arange(len(sizes)), sizes)
        values = np.random.default_rng(0).normal(0, 0.1, (len(groups), 5))
        values[:, :3] += groups[:, None] == np.arange(3)
        values[:, 3], values[0, 4] = 1.0, np.nan
        with collecting():
            first, again = (
                evaluate_classifier(values, groups, classifier, **options) for _ in range(2)
            )
        expect(bound, "repeat itself for one seed", first == again)
        expect(bound, f"tell {len(sizes)} clear groups apart", first["nested"]["accuracy"] >= 0.8)


def check_analysis(analysis: Analysis | str, run: Run | None = None, **parameters: Any) -> None:
    """Check that an analysis gives findings that a run can store and show, and obeys its seed.

    Parameters
    ----------
    analysis : Analysis or str
        The record, or its registered name.
    run : Run, optional
        A finished run to try it on, which is not changed. By default, a small simulated study
        of two groups in two conditions, whose features are the edges of their coherence.
    **parameters
        The analysis's own parameters.

    Examples
    --------
    >>> check_analysis("statistics")  # doctest: +SKIP
    """
    bound = bind_with_defaults(Analysis, analysis, parameters)
    with tempfile.TemporaryDirectory() as scratch, collecting():
        places = [f"out={scratch}/run", f"cache={scratch}/cache"]
        run = run or run_experiment([*SAMPLE_STUDY, *places])
        first, again = (analyse(bound, Study(run), seed=1) for _ in range(2))
        _check_answers(bound, first)
        same = first.tables.keys() == again.tables.keys() and all(
            table.equals(again.tables[name]) for name, table in first.tables.items()
        )
        expect(bound, "repeat itself for one seed", same and first.answers == again.answers)
        tables, summary = {**run.tables, **first.tables}, {**run.summary, **first.summary}
        _check_report(bound, run_in_memory(run.path, tables=tables, summary=summary))


def _check_answers(bound: Bound[Analysis], findings: Findings) -> None:
    keys = [answer.key for answer in findings.answers]
    expect(bound, "answer each question once", len(keys) == len(set(keys)))
    expect(bound, "answer the `questions` that it lists", set(bound.plugin.questions) <= set(keys))
    for answer in findings.answers:
        expect(bound, "put its own question in words", answer.question or answer.key in QUESTIONS)
        expect(bound, "answer in one line", len(answer.sentence.splitlines()) == 1)


def _check_report(bound: Bound[Analysis], run: Run) -> None:
    methods = bound.plugin.methods
    text = methods(run) if callable(methods) else methods
    expect(bound, "give its methods as text", isinstance(text, str))
    for figure in bound.plugin.figures:
        drawn = figure.draw(run, None, None) if figure.per_recording else figure.draw(run)
        duty = f"draw {figure.name} as a matplotlib figure, or return None"
        expect(bound, duty, drawn is None or isinstance(drawn, matplotlib.figure.Figure))
