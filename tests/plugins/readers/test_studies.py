import json
from pathlib import Path

import numpy as np
import pytest

import core
from core.errors import PluginError
from core.testing import check_reader
from tests.core.io.formats import CHANNELS, simulate
from tests.core.io.loader import load
from tests.studies import computed

EXAMPLE = Path(__file__).parents[3] / "examples/plugin_package/synchrostate_example/reader.py"
STUDY = ["data.path=eeg", "plugins=[floats.py]", "features=[band_power]", "report=false"]
STUDY += [f"{stage}=none" for stage in ("connectivity", "clustering", "classifier")]
STUDY += ["checks.enabled=false", "compute.workers=1", "out=run", "overwrite=true"]


def write_floats(name, label="go", seed=0):
    (simulate(seed) * 1e6).T.astype("<f4").tofile(f"eeg/{name}.f32")
    header = {"channels": CHANNELS, "rate": 128, "events": [[at, label] for at in range(1, 7)]}
    Path(f"eeg/{name}.json").write_text(json.dumps(header))


@pytest.fixture
def floats(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("eeg").mkdir()
    write_floats("a")
    write_floats("b", seed=1)
    Path("floats.py").write_text(EXAMPLE.read_text())
    return Path("floats.py")


def test_a_reader_in_one_file_has_its_code_and_its_files_in_the_key(floats):
    first = core.run_experiment(STUDY)
    assert first.recordings == [("a", "go"), ("b", "go")]
    assert set(first.provenance["inputs"]) == {"a.f32", "a.json", "b.f32", "b.json"}
    assert "floats" in [each["name"] for each in first.provenance["plugins"]]
    write_floats("b", "stop", seed=1)
    second = core.run_experiment(STUDY)
    assert (computed(second)["read"], second.recordings[1]) == (1, ("b", "stop"))
    power = second.tables["features"]["band_power__go"].max()
    floats.write_text(floats.read_text().replace("microvolts * 1e-6", "microvolts * 2e-6"))
    third = core.run_experiment(STUDY).tables["features"]
    assert third["band_power__go"].max() == pytest.approx(power + np.log10(4), abs=1e-4)


@pytest.mark.slow
def test_workers_find_a_reader_in_one_file(floats):
    assert len(core.run_experiment([*STUDY, "compute.workers=2"]).recordings) == 2


@pytest.mark.parametrize(
    ("old", "new", "error", "reason"),
    [
        ('parts=(".json",), ', "", PluginError, r"opened a\.json along with a\.f32"),
        ("return raw", "return microvolts", PluginError, "returned ndarray"),
        ("microvolts * 1e-6", "microvolts", AssertionError, "must return volts"),
        ('(".f32",)', '(".f64",)', AssertionError, r"must take a\.f32"),
    ],
)
def test_the_check_finds_a_broken_contract(old, new, error, reason, floats):
    def record(source):
        exec(source, names := {})
        return names["synchrostate_readers"]()[0]

    check_reader(record(floats.read_text()), "eeg/a.f32")
    with pytest.raises(error, match=reason):
        check_reader(record(floats.read_text().replace(old, new)), "eeg/a.f32")


def test_flicker_has_eight_trials_in_each_condition_of_each_subject(real_data):
    cohort = load(real_data / "flicker", pattern="SUBJECT/*.fif", unit="mV", tmin=2, tmax=5)
    trials = [each.trials for each in cohort.inspections]
    assert trials == [dict.fromkeys("1234", 8)] * 12
