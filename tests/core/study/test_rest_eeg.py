"""The standard resting study, on its simulated cohort and on real EEG."""

import pytest

import core
from tests.studies import QUICK

pytestmark = pytest.mark.slow

LEAN = ("checks.enabled=false", "skip=[subnetworks]")


def test_the_planted_effects_are_found_in_their_own_bands(small_run):
    run = small_run(
        "rest_eeg", "simulation.subjects=24", "simulation.seconds=60", "simulation.effect=1", *LEAN
    )
    tests = run.tables["statistics"].set_index("feature")
    found = tests.query("p_corrected <= 0.05")
    assert found.loc["theta_relative_power__rest", "hedges_g"] > 1
    assert found.loc["alpha_mean_connectivity__rest", "hedges_g"] < -1
    assert (found.query("family == 'edges'")["band"] == "alpha").mean() > 0.8
    assert run.summary["verdicts"]["classifier"] == "untested"
    assert run.features.sel(feature="alpha_peak").mean() == pytest.approx(10, abs=0.5)


def test_a_bands_features_are_those_of_its_own_run(small_run):
    study = "rest_eeg", "simulation.subjects=2", "simulation.seconds=40", *LEAN
    five, one = small_run(*study).features, small_run(*study, "band=theta").features
    names = [
        f"theta_{name}" if name not in five["feature"] else name for name in one["feature"].values
    ]
    assert {"theta_small_worldness", "theta_relative_power", "alpha_peak"} <= {*names}
    assert five.sel(feature=names).values == pytest.approx(
        one.values, rel=1e-4, abs=1e-5, nan_ok=True
    )


def test_closing_the_eyes_raises_occipital_alpha_in_both_subjects(real_data, tmp_path):
    study = [f"data.path={real_data / 'eyes'}", "data.pattern=SUBJECT_CONDITION.edf"]
    study += ["+experiment=rest_eeg", "preprocess.reject_uv=null", "features=[rhythms]"]
    run = core.run_experiment([*study, *QUICK, *LEAN, f"out={tmp_path}/run", f"cache={tmp_path}/c"])
    alpha = run.features.sel(feature="alpha_relative_power_Oz")
    closed = alpha["condition"] == "closed"
    assert alpha[closed].min() > 0.5 > 0.2 > alpha[~closed].max()
