"""The methods paragraph tells all that was done to the signals, and the figures show it."""

import shutil

import numpy as np
import pytest
import yaml

import core
from core.io.settings import PreprocessSettings
from core.report.methods import write_methods
from core.report.preprocessing import preprocessing_sentences
from core.report.used import used_plugins
from core.report.view import View
from tests.core.stages.preprocess.helpers import CAP, background, write
from tests.studies import QUICK

PLUGIN = """
from core import Step, hookimpl

def halve(eeg, *, by: float = 2):
    return eeg.apply_function(lambda x: x / by), {"halved": 1}

@hookimpl
def synchrostate_steps():
    return [Step("halve", halve)]
"""
# For each setting, a value that differs from the run's.
OTHER = {
    "filter": "fir",
    "filter_order": 2,
    "highpass": 2,
    "lowpass": 30,
    "notch": [60],
    "baseline": False,
    "reject_uv": 80,
    "reference": "rest",
    "equalize_trials": True,
    "max_trials": 6,
    "bad_channels": "common",
    "keep_channels": 8,
}
OF_STRETCHES = {"reject_margin": 1, "min_stretch": 4, "crop": [1, 8]}
# These are told by their outcome: the epochs, the rate, and the recordings that were excluded.
BY_OUTCOME = {"epochs", "tmin", "tmax", "min_trials", "min_seconds", "resample"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("told")
    (folder / "eeg").mkdir()
    (folder / "halve.py").write_text(PLUGIN)
    for name, sfreq, bads in [("a", 250, []), ("b", 250, ["C3", "P4"]), ("c", 500, [])]:
        events = [(at, 0, "go") for at in range(1, 9)]
        write(folder / "eeg" / f"{name}.fif", background(10, sfreq=sfreq), CAP, sfreq, events, bads)
    words = [
        *("+experiment=asd_gamma", "connectivity=none", "clustering=none", "network=none"),
        *("classifier=none", "surrogate.enabled=false", "features=[band_power]", *QUICK),
        *(f"data.path={folder / 'eeg'}", f"cache={folder / 'cache'}", "preprocess.notch=50"),
        *(f"plugins=[{folder / 'halve.py'}]", "steps=[halve,laplacian]"),
    ]
    more = {"trials": [], "whole": ["preprocess.epochs=continuous", "checks.enabled=false"]}
    return {
        name: core.run_experiment([*words, *extra, f"out={folder / name}"])
        for name, extra in more.items()
    }


def test_all_that_was_done_is_told_in_order(study):
    told = write_methods(View(study["trials"]))[0][0]
    done = [
        "high-pass filtered at 0.5 Hz and low-pass filtered at 50 Hz",
        "notched out at 50 Hz",
        "at 500 Hz were resampled to 250 Hz",
        "Epochs ran from −0.152 to 0.848 s",
        "The step halve was applied (by = 2",
        "interpolated by spherical splines in 1 recording (at most 2 channels",
        "the mean before the event subtracted",
        "±200 µV were rejected",
        "re-referenced to the average",
        "surface Laplacian",
        "8 trials a recording",
    ]
    places = [told.index(words) for words in done]
    assert places == sorted(places)


def test_without_the_checks_there_are_no_tables_but_all_is_still_told(study):
    assert not {"quality", "power_spectra"} & study["whole"].tables.keys()
    told = write_methods(View(study["whole"]))[0][0]
    for words in ("kept continuous", "resampled", "interpolated", "10 s a recording"):
        assert words in told


def test_no_setting_can_change_without_the_paragraph_changing(study, tmp_path):
    assert PreprocessSettings.model_fields.keys() == {*OTHER, *OF_STRETCHES, *BY_OUTCOME}
    for name, changes in {"trials": OTHER, "whole": OF_STRETCHES}.items():
        run = study[name]
        folder = shutil.copytree(run.path, tmp_path / name)
        for key, value in changes.items():
            config = run.config | {"preprocess": run.config["preprocess"] | {key: value}}
            (folder / "config.yaml").write_text(yaml.safe_dump(config))
            changed = preprocessing_sentences(View(core.open_run(folder)), [])
            assert changed != preprocessing_sentences(View(run), []), key


def test_the_figures_show_the_tables_values(study):
    run = study["trials"]
    figures = {each.name: each for _, plugin in used_plugins(run) for each in plugin.figures}
    spectra = run.tables["power_spectra"].groupby("freq").median(numeric_only=True)
    for name, columns in {
        "power_spectra": ("recorded", "preprocessed"),
        "laplacian_spectra": ("before_laplacian", "after_laplacian"),
    }.items():
        for ax, column in zip(figures[name].draw(run).axes, columns, strict=True):
            np.testing.assert_allclose(ax.lines[0].get_ydata(), 10 * np.log10(spectra[column]))
    occipital = figures["evoked_responses"].draw(run).axes[-1]
    expected = run.tables["evoked"].groupby("time")["occipital"].mean() / 1e3
    np.testing.assert_allclose(occipital.lines[-1].get_ydata(), expected)
    assert (occipital.get_title(), occipital.get_ylabel()) == ("Occipital", "mV/m²")
    dots = figures["quality"].draw(run).axes[0].collections[-1].get_offsets()[:, 1]
    np.testing.assert_allclose(dots, run.tables["quality"]["noise_floor"])
