"""Real runs, stopped partway or spread over workers, end with the tables of a plain one."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import distributed
import psutil
import pytest

import core
from tests.studies import LEAN, QUICK, finish, start, tables_of, write_study

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix", reason="these faults are POSIX signals"),
]

# While the file `hold` exists, the fifth recording's worker stops here and leaves its process id.
GATE = """
import os, time
from pathlib import Path
from core import Features, hookimpl

HERE = Path(__file__).parent

def spread(recording):
    if (HERE / "hold").exists() and len(list(HERE.glob("cache/stages/features/*/entry.json"))) >= 4:
        (HERE / f"{os.getpid()}.pid").touch()
        while (HERE / "hold").exists():
            time.sleep(0.02)
    return {"spread": recording.states["centroid"].std()}

@hookimpl
def synchrostate_features():
    return [Features("spread", spread)]
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    eeg = write_study(tmp_path_factory.mktemp("faults") / "eeg")
    plugins = ["plugins=[gate.py]", "features=[graph,spread]", "classifier=lda"]
    return [
        "+experiment=asd_gamma",
        f"data.path={eeg}",
        *QUICK,
        *LEAN,
        *plugins,
        "store.freqs=each",
        "checks.enabled=false",
        "cache=cache",
        "out=run",
    ]


@pytest.fixture(scope="module")
def undisturbed(study, tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("undisturbed")):
        Path("gate.py").write_text(GATE)
        return tables_of(core.run_experiment(study).path)


@pytest.fixture(autouse=True)
def gate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("gate.py").write_text(GATE)
    yield
    Path("hold").unlink(missing_ok=True)


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def start_until_held(*arguments, **options):
    """Return the running command, and the process that is held at the gate."""
    Path("hold").touch()
    process = start(*arguments, cwd=".", **options)
    wait_for(lambda: list(Path().glob("*.pid")) or process.poll() is not None)
    assert process.poll() is None, finish(process)
    return process, psutil.Process(int(next(Path().glob("*.pid")).stem))


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_goes_on_from_what_was_finished(study, undisturbed, how):
    # A shell that runs the tests in the background would have its children ignore Ctrl-C.
    heed = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    process, worker = start_until_held(*study, "compute.workers=2", **heed)
    process.send_signal(how)
    output = finish(process)
    wait_for(lambda: has_ended(worker))
    assert process.returncode == {signal.SIGKILL: -9, signal.SIGINT: 130}[how]
    assert "Traceback" not in output
    assert not Path("run/summary.json").exists()

    Path("hold").unlink()
    resumed = core.run_experiment(study)
    assert tables_of(resumed.path) == undisturbed
    stages = resumed.summary["stages"]
    assert stages["preprocess"]["computed"] == 0
    assert stages["connectivity"]["reused"] >= stages["features"]["reused"]
    assert 4 <= stages["features"]["reused"] < 12


def test_a_lost_local_worker_is_replaced(study, undisturbed):
    process, worker = start_until_held(*study, "compute.workers=2")
    worker.kill()
    Path("hold").unlink()
    assert "A worker was lost" in finish(process)
    assert tables_of(Path("run")) == undisturbed


def test_a_full_disk_is_explained_and_nothing_half_written_is_used(study, undisturbed):
    import resource

    # Trials fit under this limit, and connectivity does not.
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))}
    output = finish(start(*study, cwd=".", env={"PYTHONDONTWRITEBYTECODE": "1"}, **limit))
    assert "error: The disk is full" in output
    assert "Traceback" not in output
    resumed = core.run_experiment(study)
    assert resumed.summary["stages"]["preprocess"]["reused"] == 6
    assert tables_of(resumed.path) == undisturbed


def test_a_run_killed_while_its_folder_is_filled_can_be_finished(study, undisturbed):
    Path("run/.synchrostate-partial/old/tables").mkdir(parents=True)
    Path("run/tables").mkdir()
    Path("run/tables/stale.csv").touch()
    with pytest.raises(core.SynchrostateError, match="not a finished run"):
        core.open_run("run")
    assert tables_of(core.run_experiment(study).path) == undisturbed
    assert not list(Path("run").glob(".*"))


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """Start a scheduler and two workers on loopback, and return its address."""
    folder = tmp_path_factory.mktemp("dask")
    file, processes = folder / "scheduler.json", []

    def dask(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", file]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        dask("scheduler", "--port", "0")
        for _ in range(2):
            dask("worker", "--nthreads", "1", "--no-nanny")
        wait_for(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        yield address
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_tables_even_if_a_worker_is_killed(study, undisturbed, scheduler):
    cluster = ["compute=distributed", f"compute.address={scheduler}"]
    whole = core.run_experiment([*study, *cluster, "cache=other", "out=whole"])
    assert tables_of(whole.path) == undisturbed

    process, worker = start_until_held(*study, *cluster)
    assert worker.pid != process.pid
    worker.kill()
    Path("hold").unlink()
    output = finish(process)
    assert process.returncode == 0, output
    assert tables_of(Path("run")) == undisturbed


def test_a_worker_that_lacks_a_plugin_says_so(study, scheduler, example_package):
    cluster = ["compute=distributed", f"compute.address={scheduler}", "connectivity=in_phase"]
    output = finish(start(*study, *cluster, cwd=".", env=example_package))
    assert "error: A worker lacks the measure in_phase" in output
    assert "Traceback" not in output


def test_a_local_cluster_gives_the_same_tables(study, undisturbed):
    core.run_experiment([*study, "classifier=none"])
    output = finish(start(*study, "compute=distributed", "overwrite=true", cwd="."))
    assert "classification: 1 computed" in Path("run/run.log").read_text()
    assert "Traceback" not in output
    assert tables_of(Path("run")) == undisturbed


@pytest.mark.parametrize(
    ("leaving", "workers", "message"),
    [
        ("sys.exit(0)", 1, "error: The features plugin spread failed in gate.py"),
        ("os._exit(0)", 2, "error: Workers keep ending by themselves (EXIT(0))"),
    ],
)
def test_a_plugin_that_exits_is_no_success(study, leaving, workers, message):
    Path("gate.py").write_text(
        GATE.replace("    if (HERE", f"    import sys; {leaving}\n    if (HERE")
    )
    process = start(*study, f"compute.workers={workers}", cwd=".")
    assert message in finish(process)
    assert process.returncode == 1


def test_a_job_that_keeps_ending_its_worker_stops_a_cluster(study):
    Path("gate.py").write_text(GATE.replace("    if (HERE", "    os._exit(0)\n    if (HERE"))
    one = ["compute=distributed", "data.conditions=[go]"]
    never_again = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    output = finish(start(*study, *one, cwd=".", env=never_again))
    assert "error: One job keeps ending its worker" in output


@pytest.mark.parametrize("compute", ["local", "distributed"])
def test_a_script_needs_no_main_guard_and_ends_quietly(study, compute):
    words = [*study, f"compute={compute}", "compute.workers=2"]
    Path("script.py").write_text(f"import core\nprint('once')\ncore.run_experiment({words})")
    ended = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=600
    )
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, "once\n", "")
