"""Each kind of plugin is one short file, which works in a study from outside the repository."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import core
from tests.studies import CHANNELS, LEAN, QUICK

EXAMPLES = Path(__file__).parents[2] / "examples" / "plugin_package" / "synchrostate_example"
ONLY_FRAMES = ("clustering=none", "network=none", "features=[]", "classifier=none")


@pytest.fixture
def using(tmp_path):
    """Return a function that copies an example here, and returns the setting that loads it."""

    def copy(name):
        assert len((EXAMPLES / f"{name}.py").read_text().splitlines()) <= 40
        shutil.copy(EXAMPLES / f"{name}.py", tmp_path / f"my_{name}.py")
        return f"plugins=[my_{name}.py]"

    return copy


def write_floats(microvolts, events=()):
    Path("floats").mkdir(exist_ok=True)
    microvolts.T.astype("<f4").tofile("floats/s1.f32")
    header = {"channels": CHANNELS, "rate": 128, "events": list(events)}
    Path("floats/s1.json").write_text(json.dumps(header))


def test_a_reader_gives_the_trials_and_its_second_file_is_in_the_key(lab, using):
    noise = np.random.default_rng(0).normal(0, 10, (len(CHANNELS), 20 * 128))
    for count in (6, 8):
        write_floats(noise, [(2 * n + 1, "tone") for n in range(count)])
        run = lab(using("reader"), "data.path=floats", *ONLY_FRAMES)
        rows = run.tables["recordings"][["subject", "condition", "n_trials"]]
        assert rows.to_numpy().tolist() == [["s1", "tone", count]]


def test_a_step_changes_the_signals_and_reports_its_numbers(lab, using):
    unfiltered = ("preprocess.highpass=null", "preprocess.lowpass=null", *ONLY_FRAMES)
    run = lab(using("step"), "steps=[clip]", "steps.clip.microvolts=10", *unfiltered)
    # The noise has a standard deviation of 10 µV.
    assert run.tables["quality"]["clipped"].mean() == pytest.approx(0.317, abs=0.01)
    assert (run.tables["quality"]["noise_floor"] < lab().tables["quality"]["noise_floor"]).all()


def test_a_transform_is_run_and_reported_as_itself(lab, using):
    chosen = ("connectivity.transform=demodulation", "store.freqs=each", "report=true")
    run = lab(using("transform"), *chosen, *ONLY_FRAMES, "checks.enabled=false")
    band = run.config["band"]
    freqs = run.dataset("connectivity")["freq"]
    assert freqs.to_numpy() == pytest.approx(np.linspace(band["low"], band["high"], 3))
    page = (run.path / "report.html").read_text()
    assert "complex demodulation" in page
    assert "Morlet" not in page


def test_a_directed_measure_finds_the_channel_that_leads(lab, using):
    noise = np.random.default_rng(0).normal(0, 10, (len(CHANNELS), 60 * 128))
    noise[1] = np.roll(noise[0], 2)
    write_floats(noise)
    plugins = using("reader").replace("]", ",") + using("directed_measure").partition("[")[2]
    study = ["+experiment=asd_coherence", "data.path=floats", "connectivity=phase_step", plugins]
    run = core.run_experiment([*study, *ONLY_FRAMES, *QUICK, *LEAN])
    matrix = run.dataset("connectivity")["connectivity"].squeeze().to_numpy()
    # Two samples of delay, over the 1/3 Hz between the bins of a 3 s epoch.
    assert matrix[0, 1] == pytest.approx(2 * np.pi * 2 / 128 / 3, rel=0.2)
    assert matrix[1, 0] == pytest.approx(-matrix[0, 1])


def test_a_finder_labels_new_recordings_by_its_own_model(lab, using):
    finder = (using("finder"), "clustering=strength_levels", "clustering.scope=cohort")
    first = lab(*finder, "out=first", "classifier=none")
    again = lab(*finder, "clustering.saved=first", "classifier=none")
    found, fitted = (run.dataset("states") for run in (first, again))
    assert len(np.unique(found["label"])) == 3
    assert (found["label"] == fitted["label"]).all()
    assert np.allclose(found["strength"], fitted["strength"])


def test_an_analysis_adds_a_table_a_sentence_and_a_figure(lab, using):
    quick = ("classifier=none", "checks.enabled=false")
    run = lab(using("analysis"), "analyses=[spread]", "report=true", *quick)
    table = run.tables["spread"]
    found = (table["p_corrected"] <= 0.05).sum()
    sentence = f"The variance differs in {found} of {len(table)} features"
    assert sentence in (run.path / "report.html").read_text()
    assert list(run.path.glob("figures/spread_p.*"))
