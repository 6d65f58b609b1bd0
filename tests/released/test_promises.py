"""Programs and plugins that were written for a release keep working."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import core
import core.testing
from tests.released import describe, plugin_file
from tests.released.plugins_2 import directed_measure, finder, reader, step, transform

HERE = Path(__file__).parent
RESTING = ("rest_states", "microstates", "hmm_states")
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("release-*.json"))}


def promised(part):
    return [
        pytest.param(name, promise, id=f"{release}-{name}")
        for release, parts in RELEASES.items()
        for name, promise in parts[part].items()
    ]


@pytest.mark.parametrize(("name", "before"), promised("signatures"))
def test_public_names_take_the_arguments_that_they_took(name, before):
    now = describe.signatures()[name]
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


@pytest.mark.parametrize(("experiment", "outputs"), promised("outputs"))
def test_config_keys_and_outputs_are_all_still_there(small_run, experiment, outputs):
    before = {f"{place} {name}" for place, names in outputs.items() for name in names}
    shorter = ["simulation.seconds=40"] * (experiment in RESTING)
    now = describe.outputs(small_run(experiment, *shorter))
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


def test_the_plugins_of_the_second_release_pass_their_checks(tmp_path):
    core.testing.check_step(*step.synchrostate_steps())
    core.testing.check_transform(*transform.synchrostate_transforms())
    core.testing.check_measure(*directed_measure.synchrostate_measures())
    core.testing.check_state_finder(*finder.synchrostate_state_finders())
    np.random.default_rng(0).normal(0, 20, (1280, 3)).astype("<f4").tofile(tmp_path / "s01.f32")
    (tmp_path / "s01.json").write_text(json.dumps({"channels": ["Fz", "Cz", "Pz"], "rate": 128}))
    core.testing.check_reader(*reader.synchrostate_readers(), tmp_path / "s01.f32")


def test_a_program_runs_a_study_with_them_and_reads_it(lab):
    names = ("step", "transform", "finder", "features", "analysis")
    files = ",".join(f"'{HERE / 'plugins_2' / name}.py'" for name in names)
    chosen = "steps=[clip] connectivity.transform=demodulation clustering=strength_levels"
    run = lab(f"plugins=[{files}]", *chosen.split(), "features=[strength]", "analyses=[spread]")
    assert run.summary["verdicts"]["spread"] == "no"
    assert run.tables["quality"]["clipped"].eq(0).all()
    assert core.plot(run, "spread_p").axes
    study = core.Study(core.open_run(run.path))
    assert study.features.dims == ("subject", "condition", "feature")
    assert study.features.sel(subject="s1", condition="go", feature="strength") == pytest.approx(
        study.table.loc["s1", "strength__go"]
    )
    again = core.compare_groups(study.table, study.groups, positive=study.positive)
    pd.testing.assert_frame_equal(run.tables["statistics"][list(again)], again, check_dtype=False)
