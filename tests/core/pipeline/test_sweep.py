from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import core
from tests.studies import LEAN, QUICK, computed, finish, start, tables_of

SWEEP = ["-m", "+experiment=asd_gamma", "data.path=eeg", *QUICK, *LEAN, "out=sweep"]

pytestmark = pytest.mark.usefixtures("lab")


def test_a_sweep_shares_work_survives_a_failure_and_corrects_its_p(command):
    status, output = command(*SWEEP, "band=beta,60-70,gamma", "classifier=lda,knn")
    table = pd.read_csv("sweep/sweep.csv").set_index("folder")
    assert status == 1
    assert "optimistic" in output
    assert table["status"].tolist() == ["ok", "ok", "failed", "failed", "ok", "ok"]
    assert "Nyquist" in table.loc["02_60-70_lda", "reason"]
    assert "optimistic" in Path("sweep/sweep.html").read_text(encoding="utf-8")

    runs = {name: core.open_run(f"sweep/{name}") for name in table.query("status == 'ok'").index}
    assert computed(runs["01_beta_knn"]) == {"classification": 1}
    chunk = "connectivity.zarr/s0/go/connectivity/c.0.0.0.0"
    assert (runs["00_beta_lda"].path / chunk).samefile(runs["01_beta_knn"].path / chunk)

    nested = {name: run.summary["classification"]["nested"] for name, run in runs.items()}
    best = [
        max(shuffle) for shuffle in zip(*(each["null"] for each in nested.values()), strict=True)
    ]
    for name, each in nested.items():
        beaten = sum(round(value, 9) >= round(each["balanced_accuracy"], 9) for value in best)
        assert table.loc[name, "p_sweep"] == pytest.approx((beaten + 1) / 20)
    assert (table["p_sweep"] > table["p_value"]).any()


def test_jobs_with_other_shuffles_fall_back_on_bonferroni(command):
    assert command(*SWEEP, "classifier=lda", "seed=1,2")[0] == 0
    table = pd.read_csv("sweep/sweep.csv")
    assert set(table["correction"]) == {"bonferroni"}
    np.testing.assert_allclose(table["p_sweep"], np.minimum(2 * table["p_value"], 1))


def test_an_unfinished_sweep_resumes_and_a_finished_one_is_kept(command):
    first = [*SWEEP, "classifier=lda,knn"]
    assert command(*first)[0] == 0
    assert "overwrite=true" in command(*first)[1]
    Path("sweep/sweep.csv").unlink()
    assert "overwrite=true" in command(*SWEEP, "classifier=lda,qda")[1]
    assert command(*first)[0] == 0
    assert command(*SWEEP, "classifier=lda,qda", "overwrite=true")[0] == 0
    assert sorted(path.name for path in Path("sweep").glob("0*")) == ["00_lda", "01_qda"]
    assert "never overwritten" in command(*first, "out=eeg", "overwrite=true")[1]


def test_the_joblib_launcher_computes_shared_work_once(lab):
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    process = start(*SWEEP, "classifier=lda,knn", *launcher, cwd=".")
    output = finish(process)
    assert process.returncode == 0, output
    runs = [core.open_run(f"sweep/{name}") for name in ("00_lda", "01_knn")]
    assert sum(run.summary["stages"]["connectivity"]["computed"] for run in runs) == 12
    assert tables_of(runs[0].path) == tables_of(lab("cache=other").path)
