"""Studies on a real SLURM cluster. .ci/run starts one of a single node, on loopback."""

import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pytest

import core
from core.config.compose import load_settings
from core.engine import cluster as slurm
from tests.studies import tables_of

SLURM = (
    "compute=slurm",
    "+compute.slurm.interface=lo",
    "compute.slurm.memory=2GB",
    "cache=far off",
)
BRIEF = ("classifier=none", "checks.enabled=false")
CANCELS_ITS_JOB_ONCE = """
import os, subprocess, time
from pathlib import Path
from core import Features, hookimpl

def level(recording):
    mark = Path(__file__).with_name("cancelled")
    if "SLURM_JOB_ID" in os.environ and not mark.exists():
        mark.touch()
        subprocess.run(["scancel", os.environ["SLURM_JOB_ID"]])
        time.sleep(60)
    return {"level": recording.connectivity.mean()}

@hookimpl
def synchrostate_features():
    return [Features("level", level, needs=("connectivity",))]
"""

on_slurm = pytest.mark.skipif(
    not os.environ.get("SYNCHROSTATE_TEST_SLURM"),
    reason="set SYNCHROSTATE_TEST_SLURM where test jobs may be sent to SLURM",
)


@pytest.fixture(autouse=True)
def _quick_polls(monkeypatch):
    monkeypatch.setattr(slurm, "POLL_SECONDS", 1)


def assert_no_job_is_left():
    deadline = time.monotonic() + 60
    while subprocess.check_output(["squeue", "--noheader", "--name=synchrostate"]):
        assert time.monotonic() < deadline
        time.sleep(0.5)


def test_jobs_ask_for_what_the_config_says(tmp_path, monkeypatch):
    local = "+compute.slurm.scheduler_options={host:127.0.0.1,dashboard_address:null}"
    compute = load_settings(["compute=slurm", "compute.slurm.queue=short", local]).compute
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(core.SynchrostateError, match="sbatch"):
        slurm.slurm_cluster(compute, tmp_path / "logs")
    monkeypatch.setattr(slurm.shutil, "which", str)
    monkeypatch.setattr(sys, "executable", "/my lab/python")
    with slurm.slurm_cluster(compute, tmp_path / "my logs") as cluster:
        script = slurm.job_script(cluster)
    lines = [shlex.split(line) for line in script.splitlines()]
    assert ["#SBATCH", "-e", f"{tmp_path / 'my logs'}/synchrostate-%J.err"] in lines
    assert lines[-1][:2] == ["/my lab/python", "-m"]
    for part in ("#SBATCH -p short", "#SBATCH -t 01:00:00", "--nthreads 1", "--name dummy-name"):
        assert part in script


@on_slurm
def test_a_cancelled_job_is_replaced_and_the_tables_are_the_same(lab):
    Path("mine.py").write_text(CANCELS_ITS_JOB_ONCE)
    study = ("plugins=[mine.py]", "features=[graph,level]", *BRIEF)
    far = lab(*study, *SLURM)
    assert Path("cancelled").exists()
    assert tables_of(far.path) == tables_of(lab(*study).path)
    assert len(list(Path("far off/logs").glob("*.err"))) == 2
    assert not [*Path().glob("*.out"), *Path().glob("*.err")]
    assert_no_job_is_left()


@on_slurm
@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("compute.slurm.queue=absent", "SLURM refused the job.*partition"),
        ("compute.slurm.memory=900GB", "SLURM refused the job.*[Mm]emory"),
        ("+compute.slurm.python=false", r"ended early \(FAILED\).*far off.logs"),
    ],
)
def test_a_job_that_cannot_run_stops_the_study_with_the_reason(lab, setting, reason):
    with pytest.raises(core.SynchrostateError, match=reason):
        lab(*BRIEF, *SLURM, setting.replace("=false", "='false'"))
    assert_no_job_is_left()
