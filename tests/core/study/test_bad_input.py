"""One bad recording never costs the cohort, and nothing of the user's is lost."""

from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from core import SynchrostateError
from tests.studies import tables_of, write_study, write_subject


@pytest.fixture
def lab(lab):
    return partial(lab, "checks.enabled=false")


def test_bad_recordings_are_excluded_with_their_reasons(lab, tmp_path):
    write_study(tmp_path / "messy", subjects=10)
    Path("messy/s0-epo.fif").write_bytes(Path("messy/s0-epo.fif").read_bytes()[:3000])
    write_subject("messy/s1-epo.fif", seed=1, volts=3e-4)
    write_subject("messy/s2-epo.fif", seed=2, conditions=["go"])
    before = {path: path.read_bytes() for path in Path("messy").iterdir()}
    run = lab("data.path=messy")

    excluded = run.tables["recordings"].query("status == 'excluded'").set_index("subject")
    assert excluded.index.tolist() == ["s0", "s0", "s1", "s1"]
    assert "s0-epo.fif" in excluded["reason"].iloc[0]
    assert "preprocess.reject_uv" in excluded["reason"].iloc[2]
    assert [each["reason"] for each in run.summary["data"]["excluded"]] == excluded[
        "reason"
    ].tolist()
    lacking = run.tables["features"].set_index("subject").loc["s2"]
    assert lacking.filter(like="__stop").isna().all()
    assert lacking.filter(like="__go").notna().all()
    assert "s2" in run.tables["predictions"]["subject"].tolist()
    assert {path: path.read_bytes() for path in Path("messy").iterdir()} == before

    with pytest.raises(SynchrostateError, match="s0 cannot be used"):
        lab("data.path=messy", "strict=true")


def test_too_few_subjects_or_no_groups_skip_the_tests(lab, tmp_path):
    write_study(tmp_path / "few", subjects=4)
    few = lab("data.path=few").summary
    assert few["classification"] is None
    assert "at least 3 subjects" in few["skipped"]["classification"]
    Path("few/participants.tsv").unlink()
    alone = lab("data.path=few", "clustering.describe_groups=true")
    assert not alone.summary["skipped"]  # one group in two conditions is a design of its own
    assert [alone.summary["verdicts"][key] for key in ("groups", "classifier")] == ["untested"] * 2
    assert "mixed_anova" in alone.tables
    single = lab("data.path=few", "data.conditions=[go]")
    assert set(single.summary["skipped"]) == {"statistics", "classification"}
    assert len(alone.tables["features"]) == 4


def test_unequal_trial_counts_are_warned_of_or_equalised(lab):
    for seed in (0, 2, 4):
        write_subject(f"eeg/s{seed}-epo.fif", seed, trials=12)
    assert "Trial counts differ by group" in " ".join(lab().summary["warnings"])
    equal = lab("preprocess.equalize_trials=true")
    assert "Trial counts differ" not in " ".join(equal.summary["warnings"])
    assert set(equal.tables["recordings"]["n_trials"]) == {6}


def test_names_stay_text_in_paths_and_cells(lab, tmp_path):
    subjects, conditions = ["007", "NA", "=1+1", "Zoë 中", "zarr.json", "<b>"], ["..", "a\\b"]
    write_study(tmp_path / "odd", subjects, conditions, groups=["../up", "@home"])
    run = lab(
        "data.path=odd", "out=runs/odd", "clustering.describe_groups=true", "checks.enabled=true"
    )
    assert sorted(run.recordings) == sorted((s, c) for s in subjects for c in conditions)
    assert all(run.states(*recording)["label"].size == 128 for recording in run.recordings)
    assert run.group_states("../up", "..").sizes["time"] == 128
    assert [path.name for path in Path("runs").iterdir()] == ["odd"]
    assert len(list(run.path.glob("networks/*/*.graphml"))) == 8
    for path in run.path.glob("tables/*.csv"):
        cells = pd.read_csv(path, dtype=str, header=None).stack().dropna()
        assert not cells.str.match("[=@]").any()


def test_a_finished_run_is_replaced_only_when_asked(lab):
    before = tables_of(lab("out=run").path)
    Path("run/notes.txt").write_text("mine")
    with pytest.raises(SynchrostateError, match="overwrite=true"):
        lab("out=run", "band=beta")
    with pytest.raises(SynchrostateError, match="Nyquist"):
        lab("out=run", "band.high=70", "overwrite=true")
    assert tables_of(Path("run")) == before
    replaced = lab("out=run", "classifier=none", "overwrite=true")
    assert "predictions" not in replaced.tables
    assert Path("run/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("out", ["eeg", "eeg/participants.tsv", "eeg/participants.tsv/run"])
def test_a_folder_that_is_not_ours_is_never_overwritten(lab, out):
    with pytest.raises(SynchrostateError, match="new or empty folder"):
        lab(f"out={out}", "overwrite=true")
    assert len(list(Path("eeg").iterdir())) == 7
