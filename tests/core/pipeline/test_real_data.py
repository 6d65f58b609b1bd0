"""The experiments on public EEG, which is not autism or anxiety data."""

import pytest

import core
from tests.studies import LEAN

ARITHMETIC = ["data.pattern=SUBJECT_CONDITION.edf", "data.group_column=count_quality"]


@pytest.fixture(scope="module")
def run_on(real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")

    def run(name, experiment, *overrides):
        places = [
            f"data.path={real_data / name}",
            f"cache={folder}",
            f"out={tmp_path_factory.mktemp('run')}",
        ]
        quiet = ["report=false", "compute.workers=1"]
        return core.run_experiment([f"+experiment={experiment}", *places, *quiet, *overrides])

    return run


def test_pictures_look_like_the_paper_under_its_protocol(run_on):
    run = run_on("pictures", "asd_gamma", "+protocol=published", *LEAN)
    assert run.tables["features"].dropna().shape == (20, 2 + 36)
    assert "Left out X, Y and nd" in " ".join(run.summary["notes"])
    states = run.tables["states"]
    assert states["k"].between(3, 7).mean() > 0.9
    assert states["self_transition"].between(0.65, 0.9).mean() > 0.9
    found = run.summary["classification"]
    assert found["published"]["accuracy"] >= 0.75
    assert found["published"]["accuracy"] > found["nested"]["accuracy"]


def test_arithmetic_gives_coherence_on_its_scalp_channels(run_on):
    run = run_on("arithmetic", "asd_coherence", *ARITHMETIC, "classifier=none")
    data, notes = run.summary["data"], " ".join(run.summary["notes"])
    assert (data["n_subjects"], data["n_recordings"], data["n_channels"]) == (14, 28, 19)
    assert all(word in notes for word in ("A2-A1", "ECG", "flat"))
    assert run.tables["recordings"]["n_trials"].nunique() == 1


def test_trial_counts_alone_make_a_condition_effect_on_arithmetic(run_on):
    def condition_effect(*overrides):
        run = run_on("arithmetic", "anxiety_manifold", *ARITHMETIC, *overrides)
        p = (
            run.tables["mixed_anova"]
            .set_index(["feature", "effect"])
            .loc[("length", "condition"), "p"]
        )
        return p, "Trial counts differ by condition" in " ".join(run.summary["warnings"])

    (equal, warned_of_equal), (unequal, warned) = (
        condition_effect(),
        condition_effect("preprocess.equalize_trials=false"),
    )
    assert unequal < 1e-4
    assert equal > 0.05
    assert (warned_of_equal, warned) == (False, True)
