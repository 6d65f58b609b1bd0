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
        quiet = ["report=false", "compute.workers=1", "checks.enabled=false"]
        return core.run_experiment([f"+experiment={experiment}", *places, *quiet, *overrides])

    return run


def test_pictures_give_36_features_and_a_flattering_published_accuracy(run_on):
    run = run_on("pictures", "asd_gamma", *LEAN)
    assert run.tables["features"].dropna().shape == (20, 2 + 36)
    assert "Left out X, Y and nd" in " ".join(run.summary["notes"])
    found = run.summary["classification"]
    assert found["published"]["accuracy"] >= 0.75
    assert found["nested"]["p_value"] > 0.05


def test_pictures_have_states_like_the_papers_in_its_forms(run_on):
    states_only = ["network=none", "features=none", "classifier=none"]
    states = run_on("pictures", "asd_gamma", "+protocol=published", *LEAN, *states_only).tables[
        "states"
    ]
    assert states["k"].between(3, 7).mean() > 0.9
    assert states["self_transition"].quantile([0.25, 0.75]).between(0.65, 0.9).all()


def test_arithmetic_gives_coherence_on_its_scalp_channels(run_on):
    run = run_on("arithmetic", "asd_coherence", *ARITHMETIC, "classifier=none")
    data, notes = run.summary["data"], " ".join(run.summary["notes"])
    assert (data["n_subjects"], data["n_recordings"], data["n_channels"]) == (14, 28, 19)
    assert all(word in notes for word in ("A2-A1", "ECG", "flat"))
    assert run.tables["recordings"]["n_trials"].nunique() == 1


def test_unequal_trial_counts_inflate_a_condition_effect_on_arithmetic(run_on):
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
    assert 1e-3 < equal < 0.05  # A real difference is left, which the unequal counts inflate.
    assert (warned_of_equal, warned) == (False, True)
