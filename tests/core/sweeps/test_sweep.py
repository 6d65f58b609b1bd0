import importlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hydra.core.plugins import Plugins

import core
from core.files import read_json, write_json
from tests.studies import QUICK, computed, finish, start, tables_of, write_study, write_subject

PLAIN = ["-m", "data.path=eeg", *QUICK, "out=sweep", "checks.enabled=false"]
PLAIN += [f"{stage}=none" for stage in ("connectivity", "clustering", "classifier")]
SWEEP = [*PLAIN, "connectivity=msc", "features=[edges]", "validation.compare=[]"]
SEARCH = """
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper

class Search(BasicSweeper):
    returned = []

    def sweep(self, arguments):
        self.returned.extend(job.return_value for job in super().sweep(arguments)[0])
"""
FLAKY = """
import os
from core import Features, hookimpl

def flaky(recording):
    assert recording.band[0] > 7 and (recording.band[0] < 20 or os.path.exists("mended"))
    return {"size": recording.band[0] + float(recording.epochs.std())}

@hookimpl
def synchrostate_features():
    return [Features("flaky", flaky, needs=("epochs",))]
"""

pytestmark = pytest.mark.usefixtures("lab")


def jobs():
    return core.open_sweep("sweep").table.set_index("folder")["status"].to_dict()


def test_a_sweep_shares_work_survives_a_failure_and_corrects_its_p(command):
    status, output = command(*SWEEP, "classifier=lda,knn", "band=beta,60-70,gamma")
    table = pd.read_csv("sweep/sweep.csv").set_index("folder")
    assert status == 1
    assert "optimistic" in output
    assert table["status"].tolist() == ["ok", "failed", "ok"] * 2
    assert "Nyquist" in table.loc["01_lda_60-70", "reason"]
    assert "optimistic" in Path("sweep/sweep.html").read_text(encoding="utf-8")

    runs = {name: core.open_run(f"sweep/{name}") for name in table.query("status == 'ok'").index}
    stages = {"preprocess", "connectivity", "features"}
    assert stages <= computed(runs["00_lda_beta"]).keys()
    assert stages & computed(runs["03_knn_beta"]).keys() == set()

    nested = {name: run.summary["classification"]["nested"] for name, run in runs.items()}
    best = [
        max(shuffle) for shuffle in zip(*(each["null"] for each in nested.values()), strict=True)
    ]
    for name, each in nested.items():
        beaten = sum(round(value, 9) >= round(each["balanced_accuracy"], 9) for value in best)
        assert table.loc[name, "p_sweep"] == pytest.approx((beaten + 1) / 20)
    assert (table["p_sweep"] > table["p_value"]).any()


def make_patients_louder():
    for number in (0, 2, 4):
        write_subject(Path(f"eeg/s{number}-epo.fif"), number, volts=2e-5)


@pytest.mark.slow
def test_bonferronis_bound_is_over_the_sets_of_jobs_that_share_their_shuffles():
    make_patients_louder()
    study = [*PLAIN, "features=[band_power]", "classifier=lda", "validation.compare=[]"]
    # These thresholds reject nothing, so they are no further chance to be lucky.
    core.run_sweep([*study, "seed=1", "preprocess.reject_uv=300,400"])
    sweep = core.run_sweep([*study, "seed=2"])
    table = sweep.table
    assert set(table["correction"]) == {"bonferroni"}
    assert table["p_sweep"].min() < 1
    np.testing.assert_allclose(table["p_sweep"], np.minimum([1.5, 1.5, 3] * table["p_value"], 1))
    assert sweep.summary["verdicts"]["classifier"] == "untested"  # the least p is 1.5 in 20


@pytest.mark.slow
def test_a_finished_sweep_is_extended_and_its_failures_are_tried_again(command):
    Path("flaky.py").write_text(FLAKY)
    study = [*PLAIN, "plugins=[flaky.py]", "features=[flaky]"]
    assert command(*study, "band=beta,gamma")[0] == 1
    first = Path("sweep/00_beta/summary.json").stat().st_mtime_ns
    Path("mended").touch()
    status, output = command(*study, "band=alpha,beta,gamma")
    assert (status, jobs()) == (0, {"00_beta": "ok", "01_gamma": "ok", "02_alpha": "ok"})
    assert "1 of the jobs had finished before" in output
    assert Path("sweep/00_beta/summary.json").stat().st_mtime_ns == first

    # The first jobs had this threshold without saying so.
    assert command(*study, "band=beta", "preprocess.reject_uv=200,300")[0] == 0
    sweep = core.open_sweep("sweep")
    assert list(jobs())[3:] == ["03_300"]
    assert sweep.table["band"].tolist() == ["beta", "gamma", "alpha", "beta"]
    assert sweep.table["preprocess.reject_uv"].tolist() == [200, 200, 200, 300]
    for job, run in sweep.runs.items():
        own = sweep.effects[sweep.effects["job"] == job].set_index("feature")[["hedges_g", "p"]]
        expected = run.tables["statistics"].set_index("feature")[["hedges_g", "p"]]
        pd.testing.assert_frame_equal(own, expected)

    assert "overwrite=true" in command(*study, "band=beta,gamma", "data.path=sweep")[1]
    assert "never overwritten" in command(*study, "band=beta", "out=eeg", "overwrite=true")[1]
    assert command(*study, "band=beta,theta", "overwrite=true")[0] == 1
    assert sorted(path.name for path in Path("sweep").glob("0*")) == ["00_beta"]


@pytest.mark.slow
def test_a_sweep_of_the_first_release_is_extended_and_follows_changed_data(command):
    assert command(*PLAIN, "features=[band_power]", "band=beta,gamma")[0] == 0
    marker = Path("sweep/.synchrostate-sweep")
    write_json(marker / "sweep.json", [*PLAIN[1:], "features=[band_power]", "band=beta,gamma"])
    for path in marker.glob("job-*.json"):
        write_json(path, {k: read_json(path)[k] for k in ("job", "folder", "values", "reason")})
    write_subject(Path("eeg/s0-epo.fif"), seed=99)
    output = command(*PLAIN, "features=[band_power]", "band=gamma,alpha")[1]
    assert list(jobs()) == ["00_beta", "01_gamma", "02_alpha"]
    assert "s0-epo.fif changed after it ran" in output
    runs = core.open_sweep("sweep").runs.values()
    assert len({run.provenance["inputs"]["s0-epo.fif"] for run in runs}) == 1


def edit(path, old, new):
    Path(path).write_text(Path(path).read_text().replace(old, new))


def sweep_tables(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


@pytest.mark.slow
def test_after_an_edit_a_sweep_is_as_in_a_new_folder(command):
    Path("experiment").mkdir()
    Path("experiment/mine.yaml").write_text("preprocess: {highpass: 1}")
    Path("flaky.py").write_text(FLAKY)
    study = [*PLAIN, "+experiment=mine", "plugins=[flaky.py]", "features=[flaky]"]
    study += ["band=alpha,beta", "hydra.job.chdir=true"]
    assert command(*study)[0] == 0
    assert "2 of the jobs had finished before" in command(*study)[1]
    edits = [
        ("experiment/mine.yaml", "1", "3"),
        ("eeg/participants.tsv", "s0\tpatient\ns1\tcontrol", "s0\tcontrol\ns1\tpatient"),
        ("flaky.py", "std", "max"),
    ]
    for number, change in enumerate(edits):
        before = sweep_tables("sweep")
        edit(*change)
        assert command(*study)[0] == command(*study, f"out=new{number}")[0] == 0
        assert sweep_tables("sweep") == sweep_tables(f"new{number}") != before


def test_overwrite_keeps_a_finished_sweep_unless_the_new_one_finishes(command):
    study = [*PLAIN, "features=[band_power]", "band=alpha,beta", "overwrite=true"]
    assert command(*study)[0] == 0
    before = {path: path.read_bytes() for path in Path("sweep").rglob("*") if path.is_file()}
    for mistake in ("data.path=egg", "preprocess.lowpass=12.5"):  # It fails all jobs, or one.
        status, output = command(*study, mistake)
        assert (status, "was left as it was" in output) == (1, True)
    assert {p: p.read_bytes() for p in Path("sweep").rglob("*") if p.is_file()} == before


def test_the_page_gives_one_answer_about_named_data(command):
    shutil.rmtree("eeg")
    write_study(Path("eeg"), subjects=12)
    study = [*SWEEP, "features=[edges,band_power]", "statistics.formula=group*condition"]
    output = command(*study, "band=beta", "seed=0,1")[1].replace("\N{NO-BREAK SPACE}", " ")
    sweep, page = core.open_sweep("sweep"), Path("sweep/sweep.html").read_text(encoding="utf-8")
    about = "Magnitude-squared coherence in beta (13–30 Hz); eeg, 12 subjects (control and patient)"
    assert about in output
    assert about in page.replace("\N{NO-BREAK SPACE}", " ")
    assert {"groups", "group", "group:condition"} <= sweep.summary["verdicts"].keys()
    assert (
        sweep.summary["answers"][-1]["sentence"] in output.partition("\nJob 0")[0].splitlines()[-1]
    )
    assert "count once: job 1 as job 0" in page
    assert ("The links work" in page, "The jobs have no reports" in page) == (False, True)
    saved = re.findall(r'<a class="save" download="[^"]+" href="([^"]+)">', page)
    assert len(saved) == 3
    assert all(Path("sweep", name).is_file() for name in saved)
    terms = sweep.tables["term_effects"].query("job == 0").set_index("feature")
    own = sweep.runs[0].tables["terms"].query("term == 'group:condition'").set_index("feature")
    sizes = own["estimate"] / sweep.runs[0].features.to_pandas().std()
    np.testing.assert_allclose(terms["hedges_g"], sizes[terms.index])


def test_an_experiment_may_hold_its_sweep(command, monkeypatch):
    Path("experiment").mkdir()
    Path("experiment/grid.yaml").write_text(
        "hydra:\n  mode: MULTIRUN\n  sweeper:\n    params:\n"
        "      band: alpha,beta\n      seed: 1,2\n"
    )
    # Hydra's own parser of the command line does not start on Python 3.14.
    monkeypatch.delattr(sys.modules["hydra.main"], "get_args_parser")
    monkeypatch.setattr(tempfile, "tempdir", str(Path("o'clock").absolute()))
    Path("o'clock").mkdir()
    assert command(*PLAIN[1:], "+experiment=grid", "features=[band_power]", "seed=3")[0] == 0
    sweep = core.open_sweep("sweep")
    assert sweep.table["band"].tolist() == ["alpha", "beta"]
    assert [run.config["seed"] for run in sweep.runs.values()] == [3, 3]


@pytest.mark.slow
def test_a_search_gets_each_accuracy_and_is_called_optimistic(command, monkeypatch):
    make_patients_louder()
    Path("site/hydra_plugins").mkdir(parents=True)
    Path("site/hydra_plugins/listed_search.py").write_text(SEARCH)
    monkeypatch.syspath_prepend("site")
    sweeper = importlib.import_module("hydra_plugins.listed_search").Search
    Plugins.instance().register(sweeper)
    search, returned = "hydra.sweeper._target_=hydra_plugins.listed_search.Search", sweeper.returned
    _, output = command(
        *PLAIN, search, "features=[band_power]", "classifier=lda", "band=beta,70-80"
    )
    assert returned == [core.open_sweep("sweep").table["balanced_accuracy"][0], 0]
    assert returned[0] > 0.8
    assert "above the Nyquist" in output
    assert "even the p-values for the sweep are optimistic" in output
    assert "there is no classifier" in command(*PLAIN, search, "band=beta,gamma")[1]


@pytest.mark.slow
def test_the_joblib_launcher_computes_shared_work_once():
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    process = start(*SWEEP, "classifier=lda,knn", *launcher, cwd=".")
    output = finish(process)
    assert process.returncode == 0, output
    runs = [core.open_run(f"sweep/{name}") for name in ("00_lda", "01_knn")]
    assert sum(run.summary["stages"]["connectivity"]["computed"] for run in runs) == 12
    alone = core.run_experiment([*SWEEP[1:], "classifier=lda", "out=alone", "cache=other"])
    assert tables_of(runs[0].path) == tables_of(alone.path)
