"""Applying a finished run to new recordings, and validating a slow classifier in parts."""

import logging
import shutil
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import MinMaxScaler

import core
from tests.studies import CHANNELS, QUICK

STUDY = [
    *("connectivity=plv", "connectivity.window=epoch", "band=alpha", "clustering=none"),
    *("features=[edges]", "features.edges.by_lobe=false", "preprocess.reference=null"),
    *("classifier=lda", "validation.outer_folds=3", "checks.enabled=false", *QUICK),
]
SLOW_CLASSIFIER = """
from sklearn.linear_model import RidgeClassifier
from core import Classifier, hookimpl

@hookimpl
def synchrostate_classifiers():
    return [Classifier("ridge", lambda: RidgeClassifier(alpha=1e-10, solver="svd"))]
"""


def write_cohort(folder, seeds, channels=CHANNELS, trials=6):
    """Fp1 and Fp2 share a source, whose strength is the score and is far greater in patients."""
    folder.mkdir()
    rows = []
    for seed in seeds:
        rng, patient = np.random.default_rng(seed), seed % 2
        strength = rng.uniform(0, 0.8) + 3 * patient
        signals = rng.normal(size=(trials, len(channels), 256))
        signals[:, :2] += strength * rng.normal(size=(trials, 1, 256))
        info = mne.create_info(channels, 128, "eeg")
        epochs = mne.EpochsArray(1e-5 * signals, info, event_id={"rest": 1}, verbose="error")
        epochs.save(folder / f"s{seed:02}-epo.fif", verbose="error")
        rows.append((f"s{seed:02}", ["control", "patient"][patient], strength, rng.normal(30, 5)))
    table = pd.DataFrame(rows, columns=["participant_id", "status", "score", "age"])
    table.to_csv(folder / "participants.tsv", sep="\t", index=False)
    return folder


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("predict")
    write_cohort(folder / "old", range(12))
    write_cohort(folder / "new", range(20, 30))
    return folder


def train(home, out, *overrides):
    places = [f"data.path={home / 'old'}", f"cache={home / 'cache'}", f"out={out}"]
    return core.run_experiment([*STUDY, "data.group_column=status", *places, *overrides])


@pytest.fixture(scope="module")
def trained(home):
    return train(home, home / "run", "statistics.covariates=[age]", "validation.sizes=1")


def predict(command, run, data, *overrides):
    words = ["predict", run.path, f"data.path={data}", "out=out", "overwrite=true"]
    status, output = command(*words, *overrides)
    assert status == 0, output
    return core.open_run("out")


def test_new_subjects_are_scored_by_a_model_of_the_old_ones_alone(command, home, trained):
    applied = predict(command, trained, home / "new")
    (x, age), (new_x, new_age) = (
        (each.table[["edge_Fp1-Fp2__rest"]].to_numpy(), each.participants[["age"]].to_numpy())
        for each in map(core.Study, (trained, applied))
    )
    by_age = LinearRegression().fit(age, x)
    scaler = MinMaxScaler().fit(x - by_age.predict(age))
    model = LinearRegression().fit(scaler.transform(x - by_age.predict(age)), [-1, 1] * 6)
    expected = model.predict(scaler.transform(new_x - by_age.predict(new_age)))
    table, test = applied.tables["predictions"], applied.summary["external"]["test"]
    np.testing.assert_allclose(table["score_patient"], expected, atol=1e-6)
    assert test["accuracy"] == (table["group"] == table["predicted"]).mean() == 1
    assert test["p_value"] == pytest.approx(1 / 252, abs=0.002)  # the labellings of 5 + 5
    assert applied.summary["verdicts"]["classifier"] == "yes"
    assert len(core.plot(applied, "new_subjects").axes[0].lines[0].get_xdata()) == 5


def test_swapped_labels_change_the_accuracy_and_no_prediction(command, home, trained):
    before = predict(command, trained, home / "new").tables["predictions"]
    shutil.copytree(home / "new", "swapped")
    table = pd.read_csv("swapped/participants.tsv", sep="\t")
    table["status"] = table["status"].to_numpy()[::-1]
    table.to_csv("swapped/participants.tsv", sep="\t", index=False)
    applied = predict(command, trained, "swapped")
    pd.testing.assert_frame_equal(
        *(t.drop(columns="group") for t in (before, applied.tables["predictions"]))
    )
    assert applied.summary["external"]["test"]["accuracy"] == 0
    assert applied.summary["verdicts"]["classifier"] == "no"


def test_one_recording_with_more_channels_needs_no_group(command, trained):
    lone = write_cohort(Path("lone"), [41], [*CHANNELS, "Cz"])
    (lone / "participants.tsv").unlink()
    status, output = command("predict", trained.path, "data.path=lone", "out=lacking")
    assert status == 1
    assert "The model allows for age" in output
    applied = predict(command, trained, lone, "statistics.covariates=[]")
    assert applied.tables["predictions"]["predicted"].tolist() == ["patient"]
    assert applied.tables["channels"]["channel"].tolist() == CHANNELS
    assert applied.summary["verdicts"]["classifier"] == "untested"


def test_the_training_subjects_do_not_count_as_an_external_test(command, home, trained):
    summary = predict(command, trained, home / "old").summary
    assert summary["external"]["test"] is None
    assert any("equal those of subjects" in each for each in summary["warnings"])


def test_what_cannot_be_predicted_is_refused(command, home, trained):
    assert "Name the new recordings" in command("predict", trained.path)[1]
    words = ["predict", trained.path, f"data.path={home / 'new'}"]
    assert "holds the model" in command(*words, f"out={trained.path}", "overwrite=true")[1]
    assert "has no classifier" in command(*words, "classifier=none")[1]
    for other, own in [
        ("preprocess.reference=average", "preprocess.reference=null"),
        ("band=beta", "band.low=8"),
        ("preprocess.max_trials=5", "preprocess.max_trials=null"),
        ("steps=[laplacian]", "steps=[]"),
    ]:
        status, output = command(*words, other)
        assert (status, own in output) == (1, True)


def rewritten(source, target, change):
    epochs = change(mne.read_epochs(source, verbose="error"))
    epochs.save(target, overwrite=True, verbose="error")


def test_a_lone_subjects_dead_electrode_is_mended_as_in_a_batch(command, home, trained):
    shutil.copytree(home / "new", "batch")
    dead = partial(mne.BaseEpochs.apply_function, fun=lambda x: 0 * x, picks=["C3"])
    rewritten("batch/s21-epo.fif", "batch/s21-epo.fif", dead)
    shutil.copytree("batch", "lone", ignore=shutil.ignore_patterns("s2[!1]*"))
    together = predict(command, trained, "batch").tables["features"].set_index("subject")
    alone = predict(command, trained, "lone").tables["features"].set_index("subject")
    assert alone["edge_Fp1-C3__rest"].notna().all()
    pd.testing.assert_frame_equal(alone, together.loc[["s21"]])


def test_a_recording_whose_hardware_cuts_the_band_is_left_out(command, home, trained):
    shutil.copytree(home / "new", "new")
    for name, lowpass in (("s20", 11), ("s21", 50)):
        path = f"new/{name}-epo.fif"
        rewritten(
            path, path, partial(mne.BaseEpochs.filter, l_freq=None, h_freq=lowpass, verbose="error")
        )
    [excluded] = predict(command, trained, "new").summary["data"]["excluded"]
    assert (excluded["subject"], "low-pass" in excluded["reason"]) == ("s20", True)


@pytest.mark.slow
def test_a_score_is_validated_and_then_predicted_for_new_subjects(command, home):
    shutil.copytree(home / "new", "new")
    ungrouped = ["data.group_column=null", "classifier=none", "validation.target=score"]
    run = train(home, "run", *ungrouped, "report=true")
    assert run.summary["prediction"]["nested"]["r_squared"] > 0.5
    assert run.summary["verdicts"]["classifier"] == "yes"
    assert "predicted_scores" in run.figures
    assert "ridge regression" in (run.path / "report.html").read_text()
    applied = predict(command, run, "new")
    table, test = applied.tables["predictions"], applied.summary["external"]["test"]
    assert table["baseline"].to_numpy() == pytest.approx(run.tables["scores"]["score"].mean())
    assert test["r_squared"] > 0.5
    assert test["p_value"] < 0.02
    assert "new_subjects" in applied.figures
    # A run that is made again under the same name must not be answered from the cache.
    run = train(home, "run", *ungrouped, "overwrite=true", "data.exclude=[s03]")
    again = predict(command, run, "new").tables["predictions"]
    assert not np.allclose(again["predicted"], table["predicted"])


@pytest.mark.slow
def test_new_recordings_are_given_the_runs_shared_states(command, small_run):
    run = small_run(
        "asd_states", "clustering.scope=cohort", "classifier=lda", "features=[dynamics]"
    )
    status, output = command("predict", run.path, "seed=1", "out=out")
    assert status == 0, output
    applied = core.open_run("out")
    old, new = (each.states(*each.recordings[0])["centroid"] for each in (run, applied))
    np.testing.assert_allclose(old, new)
    assert applied.summary["external"]["test"]["n_subjects"] == 8


@pytest.mark.slow
def test_an_estimator_is_validated_in_parts_with_the_same_result(
    home, trained, tmp_path, caplog, monkeypatch
):
    from core.classification import study as groups

    monkeypatch.setattr(groups, "WORTH_SAYING_SECONDS", 0)
    (plugin := tmp_path / "ridge.py").write_text(SLOW_CLASSIFIER)
    same = ["statistics.covariates=[age]", "validation.sizes=1"]
    with caplog.at_level(logging.INFO, "synchrostate"):
        run = train(home, tmp_path / "run", f"plugins=[{plugin}]", "classifier=ridge", *same)
    assert run.summary["stages"]["classification_parts"]["computed"] == 19
    assert "Validating the classifier ridge will take about" in caplog.text
    assert run.summary["classification"]["nested"] == trained.summary["classification"]["nested"]
