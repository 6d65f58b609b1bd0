"""The three experiments for continuous EEG and single trials, on simulated and public EEG."""

import shutil

import mne
import numpy as np
import pytest

import core
from tests.studies import QUICK

EXPERIMENTS = ("rest_states", "microstates", "hmm_states")
STATES_ONLY = ("network=none", "features=none", "checks.enabled=false")
ALIKE = ("simulation.effect=0", "simulation.conditions=[rest]", "simulation.artefacts=0")
# One subject's alpha and blinks pass 200 µV in nearly every second.
EYES = ("data.pattern=SUBJECT_CONDITION.edf", "preprocess.reject_uv=null", "clustering.k=2")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")

    def run(experiment, *overrides):
        places = [f"cache={cache}", f"out={tmp_path_factory.mktemp('run')}"]
        return core.run_experiment([f"+experiment={experiment}", *places, *QUICK, *overrides])

    return run


def agreement(run):
    """Return each subject's share of time in which the state says whether the eyes are open."""
    first = run.tables["state_details"].query("state == 0")
    shares = first.pivot(index="subject", columns="condition", values="occupancy")
    return 0.5 + abs(shares["open"] - shares["closed"]) / 2


@pytest.mark.parametrize(
    ("experiment", "dwell", "seconds"),
    [
        ("rest_states", 6, 200),
        ("rest_states", 20, 400),
        ("microstates", 0.1, 20),
        ("hmm_states", 0.1, 30),
    ],
)
def test_planted_dwell_times_come_back_within_a_quarter(study, experiment, dwell, seconds):
    planted = [f"simulation.dwell={dwell}", f"simulation.seconds={seconds}"]
    run = study(experiment, *STATES_ONLY, *ALIKE, *planted, "simulation.subjects=4")
    assert run.tables["states"]["mean_dwell"].mean() == pytest.approx(dwell, rel=0.25)
    assert not any("less than the window" in each for each in run.summary["warnings"])


@pytest.mark.slow
def test_eeg_that_never_switches_has_no_states_and_its_dwell_times_are_doubted(study):
    steady = ["simulation.states=1", "simulation.subjects=4", "simulation.seconds=60"]
    run = study("rest_states", "network=none", "features=none", *ALIKE, *steady)
    assert run.summary["verdicts"]["states"] == "no"
    assert any("less than the window" in each for each in run.summary["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_single_trials_show_the_state_that_the_stimulus_brings_on(study, experiment):
    small = ["simulation.subjects=8", "simulation.channels=12", "simulation.trials=20"]
    run = study(experiment, *STATES_ONLY, *ALIKE, *small, "preprocess.epochs=events")
    assert run.states(*run.recordings[0])["label"].dims == ("trial", "time")
    assert run.summary["verdicts"]["occupancy"] == "yes"
    top = run.tables["occupancy_clusters"].iloc[0]
    assert top["occupancy"] > top["baseline"]
    assert top["start"] < (1 if experiment == "rest_states" else 0.2) < top["end"]
    assert run.summary["states"]["min_dwell"] == 0


@pytest.mark.slow
def test_the_manifold_takes_the_windows_of_continuous_eeg(study):
    small = ["simulation.subjects=4", "simulation.seconds=60", "simulation.artefacts=3"]
    chosen = ["clustering=geodesic_mst", "features=[trajectory]", "network=none"]
    run = study("rest_states", *small, *chosen, "checks.enabled=false")
    states = run.states(*run.recordings[0])
    inside = states["segment"].values >= 0
    follows = inside & np.append(False, inside[:-1])
    assert not inside.all()
    np.testing.assert_array_equal(np.isfinite(states["step"]), follows)
    assert (run.tables["trajectories"]["length"] > 0).all()


POSTERIORS = """
from core import Features, hookimpl

def doubt(recording):
    return {"doubt": float(1 - recording.states["posterior"].max("state").mean())}

@hookimpl
def synchrostate_features():
    return [Features("doubt", doubt, needs=("states", "posterior"))]
"""


@pytest.mark.slow
def test_a_models_own_values_serve_saved_states_and_classifier_folds(study, tmp_path):
    (plugin := tmp_path / "doubt.py").write_text(POSTERIORS)
    small = ["simulation.subjects=6", "simulation.channels=6", "simulation.seconds=12", *ALIKE]
    small += [f"plugins=[{plugin}]", "features=[doubt]", "network=none", "checks.enabled=false"]
    small += ["clustering.k=2", "clustering.restarts=1"]
    run = study("hmm_states", *small, "classifier=lda", "validation.outer_folds=3")
    refits = [table["doubt__rest"] for _, table in core.Study(run).refits]
    assert len(refits) == 3
    assert not np.allclose(refits[0], refits[1])
    again = study("hmm_states", *small, f"clustering.saved={run.path}")
    np.testing.assert_allclose(*(each.tables["features"]["doubt__rest"] for each in (run, again)))


@pytest.mark.slow
def test_sliding_windows_tell_open_eyes_from_closed(study, real_data):
    run = study("rest_states", f"data.path={real_data / 'eyes'}", *EYES, *STATES_ONLY)
    assert (agreement(run) >= 0.8).tolist() == [True, True]


@pytest.mark.slow
def test_eyes_that_open_and_close_give_discrete_states_that_power_explains(
    study, real_data, tmp_path
):
    for subject in ("S001", "S003"):
        both = [mne.io.read_raw(path) for path in sorted(real_data.glob(f"eyes/{subject}_*.edf"))]
        turns = [raw.get_data(tmin=at, tmax=at + 15) for at in range(0, 60, 15) for raw in both]
        mne.io.RawArray(np.hstack(turns), both[0].info).save(tmp_path / f"{subject}_raw.fif")
    run = study("rest_states", f"data.path={tmp_path}", "preprocess.reject_uv=null", "report=false")
    assert (run.tables["states"]["p_discrete"] <= 0.05).all()
    assert run.summary["verdicts"]["states"] == "confounded"
    assert "band's power" in run.summary["answers"][0]["sentence"]


@pytest.mark.slow
@pytest.mark.parametrize("subject", ["S001", "S003"])
def test_the_hmm_tells_one_subjects_open_eyes_from_closed(study, real_data, tmp_path, subject):
    for path in (real_data / "eyes").glob(f"{subject}_*"):
        shutil.copy(path, tmp_path)
    run = study("hmm_states", f"data.path={tmp_path}", *EYES, *STATES_ONLY)
    assert agreement(run).item() >= 0.8
    assert "tell subjects apart" not in run.summary["answers"][0]["sentence"]


@pytest.mark.slow
def test_the_hmms_pooled_states_are_the_subjects_and_the_run_says_so(study, real_data):
    run = study("hmm_states", f"data.path={real_data / 'eyes'}", *EYES, *STATES_ONLY)
    assert run.summary["states"]["subject_share"] > 0.9
    assert "tell subjects apart" in run.summary["answers"][0]["sentence"]
