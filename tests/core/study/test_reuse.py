"""Exactly the right stages run again, and the log says why."""

import shutil
from functools import partial
from pathlib import Path

import pytest

from tests.studies import computed, tables_of, write_subject

EXAMPLE = Path(__file__).parents[3] / "examples" / "single_file_plugin.py"
TESTS = dict.fromkeys(["statistics", "mixed_anova", "classification", "state_verdict"], 1)
CHECKS = dict.fromkeys(["quality", "balance", "reliability"], 1)


@pytest.fixture
def lab(lab):
    return partial(lab, "checks.enabled=false")


def why(run, stage):
    return " ".join(run.summary["stages"][stage]["why"])


def test_what_cannot_change_a_result_computes_nothing(lab):
    first = lab()
    shutil.copytree("eeg", "copied")
    again = lab(
        "data.path=copied", "compute.workers=2", "strict=true", "preprocess.equalize_trials=true"
    )
    assert computed(again) == {}
    assert again.summary["stages"]["connectivity"]["reused"] == 12
    assert tables_of(again.path) == tables_of(first.path)
    assert again.summary["notes"] == first.summary["notes"] != []


def test_a_parameter_reruns_its_stage_and_those_after(lab):
    lab()
    changed = lab("network.over=per_trial")
    assert computed(changed) == {"networks": 12, "features": 12} | TESTS
    assert why(changed, "networks") == "parameters changed: network.measure.over"
    assert (
        "features: 12 computed (inputs changed: networks)" in (changed.path / "run.log").read_text()
    )
    assert set(lab("band=beta").summary["stages"]) - set(computed(lab("band=alpha"))) == {
        "read",
        "preprocess",
    }


def test_an_edited_file_reruns_its_subject_alone(lab):
    lab()
    write_subject("eeg/s3-epo.fif", seed=99)
    edited = lab()
    own = dict.fromkeys(["connectivity", "states", "networks", "features"], 2)
    assert computed(edited) == {"read": 1, "preprocess": 1} | own | TESTS
    assert why(edited, "read") == "inputs changed: source"


def test_edited_groups_rerun_only_the_tests(lab):
    lab()
    table = Path("eeg/participants.tsv")
    text = table.read_text()
    table.write_text(
        text.replace("s0\tpatient", "s0\tcontrol").replace("s1\tcontrol", "s1\tpatient")
    )
    assert computed(lab()) == TESTS


def test_an_edited_plugin_reruns_its_stage(lab):
    shutil.copy(EXAMPLE, "mine.py")
    overrides = ("plugins=[mine.py]", "network=mean_cosine")
    lab(*overrides)
    Path("mine.py").write_text(EXAMPLE.read_text().replace("len(z)) / 2", "len(z)) / 3"))
    edited = lab(*overrides)
    assert computed(edited) == {"networks": 12, "features": 12} | TESTS
    assert why(edited, "networks") == "code changed: mean_cosine"


def test_the_checks_run_again_for_other_groups_but_not_for_another_classifier(lab):
    lab("checks.enabled=true")
    assert computed(lab("checks.enabled=true", "classifier=knn")) == {"classification": 1}
    table = Path("eeg/participants.tsv")
    table.write_text(table.read_text().replace("control", "typical"))
    assert computed(lab("checks.enabled=true")) == TESTS | CHECKS


WEIGHED = """
from pathlib import Path
from core import Features, hookimpl

def weight(recording, *, file: str = "weight.txt"):
    return {"weight": float(Path(file).read_text())}

@hookimpl
def synchrostate_features():
    return [Features("weight", weight, needs=("epochs",))]
"""


def test_a_file_that_a_plugins_parameter_names_counts_by_its_content(lab):
    Path("mine.py").write_text(WEIGHED)
    off = [f"{stage}=none" for stage in ("connectivity", "clustering", "classifier")]
    for weight in (1, 20):
        Path("weight.txt").write_text(str(weight))
        run = lab("plugins=[mine.py]", "features=[weight]", *off)
        assert set(run.tables["features"]["weight__go"]) == {weight}
