"""Programs and plugins that were written for a release keep working."""

import json
import re
from pathlib import Path

import pytest

import core
import core.testing
from tests.released import describe, plugin_file

HERE = Path(__file__).parent
RELEASE = json.loads((HERE / "release-1.json").read_text())


@pytest.mark.parametrize("name", RELEASE["signatures"])
def test_public_names_take_the_arguments_that_they_took(name):
    before, now = RELEASE["signatures"][name], describe.signatures()[name]
    # An argument that had to be given may gain a default. No other change is allowed.
    required = {each.split()[0] for each in before if each.endswith("'required'")}
    now = [
        " ".join([*each.split()[:2], "'required'"]) if each.split()[0] in required else each
        for each in now
    ]
    assert set(before) <= set(now)
    positional = [each for each in before if "POSITIONAL" in each]
    assert now[: len(positional)] == positional
    assert not [each for each in set(now) - set(before) if each.endswith("'required'")]


def _without_tally(name):
    """Which values the inner folds chose depends on the data."""
    return re.sub(r"(\.chosen\.\w+)\..*", r"\1", name)


@pytest.mark.parametrize("experiment", describe.EXPERIMENTS)
def test_config_keys_and_outputs_are_all_still_there(small_run, experiment):
    promised = RELEASE["outputs"][experiment]
    before = {f"{place} {name}" for place, names in promised.items() for name in names}
    now = describe.outputs(small_run(experiment))
    assert set(map(_without_tally, before)) - set(map(_without_tally, now)) == set()


def test_a_plugin_file_passes_its_checks():
    core.testing.check_measure(*plugin_file.synchrostate_measures(), degrees=30)
    core.testing.check_state_finder(*plugin_file.synchrostate_state_finders())
    core.testing.check_classifier(*plugin_file.synchrostate_classifiers())


def test_a_program_runs_a_study_with_a_plugin_file(lab):
    chosen = "connectivity=in_phase clustering=strength_levels features=[strength,graph]"
    run = lab(
        f"plugins=['{HERE / 'plugin_file.py'}']",
        *chosen.split(),
        *("classifier=naive_bayes", "connectivity.degrees=60", "features.strength.quantile=0.25"),
        *("validation.permutations=0", "validation.sizes=[all]", "preprocess.reference=null"),
    )
    states = run.states("s1", "go")
    row = run.tables["strengths"].set_index(["subject", "condition"]).loc["s1", "go"]
    assert row["strength"] == pytest.approx(float(states["strength"].quantile(0.25)))
    # In noise, phases lie within 60 of 180 degrees a third of the time.
    assert float(states["strength"].mean()) == pytest.approx(1 / 3, abs=0.05)
    assert run.summary["classification"]["classifier"] == "naive_bayes"
    assert core.plot(run, "plugin_strengths").axes
