from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pytest

import core
from core.config.compose import load_settings
from core.config.folders import BUILT_IN, read_yaml
from core.config.plan import make_plan
from core.sweeps.robustness import RobustnessSettings, combinations, find_options, with_options
from tests.studies import CHANNELS, QUICK

ASKED = RobustnessSettings(**read_yaml(BUILT_IN / "sweep" / "robustness.yaml"))
STUDY = ["+experiment=asd_coherence", "+sweep=robustness", "data.path=eeg", *QUICK, "out=sweep"]
STUDY += ["classifier=none", "checks.enabled=false", "preprocess.tmax=1", "sweep.rejection=[]"]
STUDY += ["sweep.references=[rest]", "sweep.seeds=0"]


def options_of(*overrides):
    run = SimpleNamespace(summary={"states": {"k": {"median": 2}}})
    return find_options(make_plan(load_settings(overrides)), run, ASKED)


def values(options):
    return {name: [option.value for option in each] for name, each in options.items()}


def test_the_choices_follow_the_study():
    options = options_of("+experiment=asd_gamma")
    assert values(options) == {
        "reference": ["average", "rest", "laplacian"],
        "measure": ["phase_difference+sync_index", "wpli"],
        "rejection": ["200", "150", "300"],
        "k": ["free", "3"],
        "seed": ["0", "1"],
    }
    assert (len(combinations(options, False)), len(combinations(options, True))) == (8, 72)
    manifold = values(options_of("+experiment=anxiety_manifold"))
    assert manifold["measure"] == ["wpli", "imcoh"]
    assert (manifold["rejection"], manifold["k"]) == (["none", "200"], ["5", "4", "6"])
    assert "k" not in options_of("+experiment=asd_coherence")
    assert "measure" not in options_of("+experiment=microstates")
    networks = options_of("+experiment=microstates", "features=[graph]")["measure"]
    assert [option.overrides for option in networks] == [(), ["network=wpli"]]


def test_a_choice_takes_away_the_settings_of_what_it_replaces():
    study = ["+experiment=asd_gamma", "steps=[laplacian]", "steps.laplacian.stiffness=3"]
    study += ["+protocol=published", "preprocess.reference=[C3,C4]"]
    options = options_of(*study)
    assert values(options)["reference"] == ["laplacian", "C3+C4", "average", "rest"]
    lines = with_options(study, [options["reference"][3], options["measure"][1]], ())
    plan = make_plan(load_settings(lines))
    assert (plan.steps, plan.settings.preprocess.reference) == ((), "rest")
    assert (plan.measure.name, plan.network.name) == ("wpli", "wpli")
    assert plan.settings.connectivity.transform == "morlet"


@pytest.mark.slow
@pytest.mark.parametrize("name", [path.stem for path in (BUILT_IN / "experiment").glob("*.yaml")])
def test_every_experiment_allows_all_of_its_choices(name):
    study = [f"+experiment={name}"]
    chosen = [each[-1] for each in options_of(*study).values()]
    assert make_plan(load_settings(with_options(study, chosen, ()))).settings.seed == 1


def test_another_seed_keeps_the_simulated_cohort(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = ["+experiment=asd_coherence", "simulation.subjects=2", "simulation.trials=6", *QUICK]
    study += ["connectivity=none", "features=[band_power]", "classifier=none"]
    study += ["checks.enabled=false", "overwrite=true", "out=run"]
    other = with_options(study, options_of(*study)["seed"][1:], ())
    own, same, another = (
        core.run_experiment(each).tables["features"] for each in (study, other, [*study, "seed=1"])
    )
    assert own.equals(same)
    assert not own.equals(another)


def test_a_misspelt_key_gets_the_nearest(command):
    assert "Did you mean sweep.combine?" in command(*STUDY, "sweep.combin=true")[1]
    assert "There is no sweep named robust" in command("-m", "+sweep=robust")[1]


def write_cohort(lag, names=CHANNELS):
    """Write patients in whom a beta source reaches C3, and P4 `lag` samples later."""
    Path("eeg").mkdir()
    rows = ["participant_id\tgroup"]
    for number in range(12):
        rng = np.random.default_rng(number)
        signals = rng.normal(0, 1e-5, (len(names), 30 * 128))
        source = mne.filter.filter_data(rng.normal(0, 2e-5, 30 * 128), 128, 14, 30, verbose="error")
        signals[[2, 5]] += number % 2 * np.array([source, np.roll(source, lag)])
        raw = mne.io.RawArray(signals, mne.create_info(names, 128, "eeg"), verbose="error")
        raw.save(f"eeg/s{number}_raw.fif", verbose="error")
        rows.append(f"s{number}\t{('control', 'patient')[number % 2]}")
    Path("eeg/participants.tsv").write_text("\n".join(rows))


@pytest.mark.slow
def test_lagged_coupling_holds(command):
    write_cohort(lag=2)
    status, output = command(*STUDY)
    assert (status, "groups holds in all 4 jobs" in output) == (0, True)
    assert core.open_sweep("sweep").findings.set_index("feature")["holds"]["edge_C3-P4__all"]


@pytest.mark.slow
def test_volume_conduction_depends_on_the_measure_and_no_positions_skip_the_laplacian(command):
    write_cohort(lag=0, names=[f"lead{n}" for n in range(8)])
    status, output = command(*STUDY)
    sweep = core.open_sweep("sweep")
    assert (status, sweep.summary["answers"][0]["depends_on"]) == (0, ["measure"])
    for text in (output, Path("sweep/sweep.html").read_text(encoding="utf-8"), sweep._repr_html_()):
        assert "depends on the measure" in text
    assert sweep.table.query("found_groups == 'no'")["measure"].tolist() == ["wpli"]
    assert sweep.table.query("status == 'skipped'")["reference"].tolist() == ["rest", "laplacian"]


@pytest.mark.slow
def test_a_confound_that_holds_is_not_shown_as_a_yes(command):
    write_cohort(lag=2)
    rows = [f"s{n}\t{('control', 'patient')[n % 2]}\t{20 + n + 40 * (n % 2)}" for n in range(12)]
    Path("eeg/participants.tsv").write_text("\n".join(["participant_id\tgroup\tage", *rows]))
    status, output = command(*STUDY, "checks.enabled=true", "sweep.references=[]")
    assert (status, "from a confound" in " ".join(output.split())) == (0, True)
    assert set(core.open_sweep("sweep").table["found_groups"]) == {"confounded"}
