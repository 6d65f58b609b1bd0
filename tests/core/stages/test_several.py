"""Several bands, measures and windows in one run."""

import shlex
from pathlib import Path

import mne
import numpy as np
import pytest
import xarray as xr

import core
from core import SynchrostateError
from core.config.compose import load_settings
from core.config.plan import make_plan
from synchrostate_plugins.transforms._fourier import FourierTransform
from tests.studies import write_subject

BANDS = {"delta": [1, 4], "theta": [4, 7], "8-10.5": [8, 10.5], "beta": [13, 30], "31-45": [31, 45]}
FIVE = f"band=[{','.join(BANDS)}]"
NO_STATES = ["clustering=none", "classifier=none", "features=[edges]", "connectivity=dwpli"]
PLUGIN = """
from core import Features, hookimpl

def widths(recording):
    with open("calls", "a") as file:
        file.write("x")
    return {"width": [high - low for low, high in recording.bands], "count": len(recording.bands)}

@hookimpl
def synchrostate_features():
    return [Features("widths", widths, needs=("epochs",), per_band=False)]
"""


@pytest.fixture
def study(lab):
    """Run on two subjects, with no analysis that needs more."""
    for path in Path("eeg").glob("s[2-5]*"):
        path.unlink()
    return lambda *overrides: lab(*NO_STATES, "checks.enabled=false", *overrides)


def features(run):
    return run.tables["features"].set_index("subject").drop(columns="group")


def test_each_band_and_measure_equals_its_own_run_from_one_transform(study, monkeypatch):
    common, calls = ["features=[edges,band_power]", "connectivity.window=epoch"], []
    transform = FourierTransform.coefficients
    monkeypatch.setattr(
        FourierTransform, "coefficients", lambda *a: calls.append(1) or transform(*a)
    )
    run = study(*common, FIVE, "connectivity=[dwpli,msc]")
    assert len(calls) == len(run.recordings)
    for band, measure in zip(BANDS, ["dwpli", "msc", "dwpli", "msc", "dwpli"], strict=True):
        alone = study(*common, f"band={band}", f"connectivity={measure}")
        own = features(alone)
        names = [f"{band}_{n}" if "power" in n else f"{measure}_{band}_{n}" for n in own]
        np.testing.assert_array_equal(features(run)[names], own)
        frames = run.connectivity("s0", "go", measure)
        frames = frames.isel(freq=frames["band"].to_numpy() == band).drop_vars("band")
        xr.testing.assert_equal(frames, alone.connectivity("s0", "go"))
        assert set(alone.tables["feature_info"]["band"]) == {band}
    assert run.dataset("connectivity_msc")["band"].to_numpy().tolist() == list(BANDS)

    long = run.tables["features_long"]
    assert " ".join(long) == "subject group condition session family band measure feature value"
    wide = features(run).stack()
    assert len(long) == len(wide)
    np.testing.assert_array_equal(
        wide.loc[zip(long["subject"], long["feature"] + "__" + long["condition"], strict=True)],
        long["value"],
    )
    row = long.query("feature == 'msc_8-10.5_edge_C3-O2'").iloc[0]
    assert row[["family", "band", "measure"]].tolist() == ["edges", "8-10.5", "msc"]


def test_measures_keep_their_own_framing_and_wavelets_serve_several_bands(study):
    run = study("band=[beta,31-45]", "connectivity=[plv,msc]", "store.freqs=each")
    for measure, band in [("plv", "31-45"), ("msc", "beta")]:
        own = features(study(f"band={band}", f"connectivity={measure}", "store.freqs=each"))
        np.testing.assert_allclose(features(run)[f"{measure}_{band}_" + own.columns], own, 1e-12)


def test_features_without_a_band_are_computed_once_and_keep_their_names(study):
    Path("widths.py").write_text(PLUGIN)
    run = study("plugins=[widths.py]", "features=[widths]", "band=[theta,8-10.5]")
    assert len(Path("calls").read_text()) == len(run.recordings)
    first = features(run).filter(like="__go").iloc[0].to_dict()
    assert first == {"theta_width__go": 3, "8-10.5_width__go": 2.5, "count__go": 2}
    assert run.describe(["count", "theta_width"])["band"].tolist() == ["", "theta"]
    single = study("plugins=[widths.py]", "features=[widths]", "band=theta")
    assert features(single)["width__go"].tolist() == [3, 3]


def test_a_window_is_the_mean_of_its_frames_and_a_seed_keeps_its_edges(study):
    windows = "features.windows={early:[0.125,0.25],late:[0.5,0.75]}"
    run = study("connectivity=plv", windows, "features.edges.seed=c3")
    frames = run.connectivity("s1", "stop").sel(channel_a="C3", channel_b="O1")
    assert features(run).shape == (2, 2 * 2 * 7)
    expected = frames.isel(time=slice(16, 33)).mean()
    assert features(run).loc["s1", "early_edge_C3-O1__stop"] == pytest.approx(float(expected))
    assert run.describe(["late_edge_Fp1-C3"])["window"].item() == "late"


def test_the_stored_frames_are_the_mean_of_the_equal_subsets_and_the_tested_ones(study):
    write_subject(Path("eeg/s1-epo.fif"), 1, trials=12)
    plain = ["preprocess.reference=null", "preprocess.highpass=null", "preprocess.lowpass=null"]
    chosen = ["connectivity=msc", "band=beta", "preprocess.tmin=0", "preprocess.tmax=1"]
    run = study(*plain, *chosen, "preprocess.equalize_trials=true", "preprocess.baseline=false")
    frames = run.connectivity("s1", "go").to_numpy()
    assert features(run).loc["s1", "edge_Fp1-Fp2__go"] == pytest.approx(frames[0, 1].mean())
    epochs = mne.read_epochs("eeg/s1-epo.fif", verbose="error")["go"]
    both = [core.compute_connectivity(epochs[n::2], "msc", "beta", freqs="mean") for n in (0, 1)]
    np.testing.assert_allclose(frames, np.mean(both, axis=0), atol=1e-5)


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        (["features.edges.pairs=[C3-Q9]"], "C3-Q9 in features.edges.pairs .* no channel Q9"),
        (["features.edges.seed=frontl"], "no channel frontl.* regions are"),
        (["features.windows={late:[2,3]}"], r"late=\[2, 3\] holds no frame"),
    ],
)
def test_what_the_data_cannot_give_is_refused_before_the_work(study, overrides, complaint):
    with pytest.raises(SynchrostateError, match=complaint):
        study(*overrides)
    assert [each.name for each in Path(".synchrostate-cache/stages").glob("*/")] == ["read"]


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        (["band=[theta,alfa]"], "no band named alfa. Did you mean alpha"),
        (["band=[8,12,30]"], "as in 8-12"),
        (["band=[theta,12-8]"], "12-8 starts above its end"),
        (["band=[theta,alpha]", "band.low=5"], "set a single band"),
        (["connectivity=[plv,none]"], "no measure named none"),
        (["band=[theta,alpha]", "connectivity=plv", "connectivity.trim_edges=true"], "-m band="),
        (["features.windows={a:[0.3,0.1]}"], "start, end"),
        (["features.windows={a:[0.1,0.3]}", "features=[band_power]"], "frames alone"),
    ],
)
def test_mistakes_are_refused(overrides, complaint):
    with pytest.raises(SynchrostateError, match=complaint):
        make_plan(load_settings([*NO_STATES, *overrides]))


def test_states_are_refused_with_the_command_that_sweeps():
    with pytest.raises(SynchrostateError, match="one band") as refusal:
        load_settings(["+experiment=asd_gamma", "data.path=my eeg", "band=[alpha,beta]"])
    command = shlex.split(str(refusal.value).splitlines()[-1])
    assert command[1:] == ["-m", "+experiment=asd_gamma", "data.path=my eeg", "band=alpha,beta"]


@pytest.mark.parametrize(
    "lines",
    [
        "defaults:\n  - override /band: [theta, 8-10.5]\n  - override /connectivity: [dwpli, msc]",
        "band:\n  - theta\n  - 8-10.5\nconnectivity: [dwpli, msc]",
    ],
)
def test_an_experiment_may_hold_the_lists_and_a_saved_config_keeps_them(lines, tmp_path):
    (tmp_path / "mine.yaml").write_text(lines)
    chosen = ["+experiment=mine", *NO_STATES[:3]]
    settings = load_settings(chosen, [tmp_path])
    assert make_plan(settings).bands == {"theta": (4, 7), "8-10.5": (8, 10.5)}
    assert [each.window for each in settings.connectivity.by_measure] == ["sliding", "epoch"]
    forced = load_settings([*chosen, "connectivity.window=sliding"], [tmp_path])
    assert [each.window for each in forced.connectivity.by_measure] == ["sliding", "sliding"]
    assert make_plan(load_settings([*chosen, "band=alpha"], [tmp_path])).bands == {"alpha": (8, 12)}
    saved = tmp_path / "config.txt"
    saved.write_text(settings.as_yaml())
    assert load_settings([], saved=saved) == settings


def test_a_parameter_reaches_only_the_measures_that_have_it():
    listed = ["connectivity=[plv,sync_index]", "connectivity.over=per_trial"]
    first, second = make_plan(load_settings([*NO_STATES, *listed])).measures
    assert (first.parameters, second.parameters) == ({}, {"over": "per_trial"})
