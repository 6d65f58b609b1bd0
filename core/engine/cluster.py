"""Workers on Dask distributed: a local cluster, a running scheduler, or SLURM jobs."""

import logging
import re
import shlex
import shutil
import subprocess
import sys
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cached_property
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster, as_completed

from core.engine.jobs import Call, Outcomes, as_dask_graph
from core.engine.workers import ComputeSettings, OnDone
from core.errors import SynchrostateError
from core.machine import ONE_THREAD

log = logging.getLogger("synchrostate")

CONNECT_SECONDS = 10
PAUSE_SECONDS = 0.05
KILLED = (
    "One job keeps ending its worker. It may need more memory or walltime than a worker has, or a "
    "plugin may exit or crash. Mend that, and give the same command again: finished work is kept."
)
POLL_SECONDS = 10
FRUITLESS_ROUNDS = 3
# squeue's reasons for which a job that was accepted will never start.
NEVER = re.compile(r"Partition(Config|TimeLimit|NodeLimit)|BadConstraints|Invalid|Max\w*PerJob")


class ClusterWorkers:
    def __init__(self, compute: ComputeSettings, stack: ExitStack, logs: Path) -> None:
        self._compute = compute
        self._stack = stack
        self._logs = logs
        self._slurm: SlurmJobs | None = None
        self._done = 0

    def run(self, graph: Mapping[str, Call], on_done: OnDone, _brief: bool) -> Outcomes:
        # Another client's graph may hold the same job, but for another cache.
        tasks = as_dask_graph(graph, token=uuid.uuid4().hex[:8])
        futures = self._client.get(tasks, list(tasks), sync=False)
        done: Outcomes = {}
        try:
            coming = as_completed(futures, loop=self._client.loop, with_results=True)
            while len(done) < len(graph):
                self._wait()
                for future, outcomes in coming.next_batch(block=False):
                    # A batch hands errors over without raising them.
                    found = outcomes if isinstance(outcomes, dict) else future.result()
                    for name, outcome in found.items():
                        done[name] = outcome
                        self._done += 1
                        on_done(name)
        except KilledWorker:
            raise SynchrostateError(KILLED) from None
        finally:
            self._client.cancel(futures)
        return done

    @cached_property
    def _client(self) -> Client:
        target: Any = self._compute.address or self._stack.enter_context(self._new_cluster())
        try:
            client = Client(target, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SynchrostateError(
                f"No Dask scheduler answers at compute.address={target} ({error}). "
                "Start one with `dask scheduler`, or leave the address out."
            ) from None
        self._stack.callback(client.close)
        if self._compute.name == "slurm":
            logs = Path(self._compute.slurm.get("log_directory") or self._logs)
            self._slurm = SlurmJobs(job_script(target), self._compute.count, logs)
            self._stack.callback(self._slurm.cancel)
        if not client.nthreads():
            log.info("Waiting for a worker to join the cluster.")
        while not client.nthreads():
            self._wait()
        _check_installed(client)
        return client

    def _new_cluster(self) -> Any:
        if self._compute.name == "distributed":
            self._stack.enter_context(_main_is_not_run_again())
            return LocalCluster(
                n_workers=self._compute.count,
                threads_per_worker=1,
                dashboard_address=None,
                memory_limit=None,
                silence_logs=logging.ERROR,
            )
        return slurm_cluster(self._compute, self._logs)

    def _wait(self) -> None:
        if self._slurm:
            self._slurm.keep_running(self._done)
        time.sleep(PAUSE_SECONDS)


@contextmanager
def _main_is_not_run_again() -> Iterator[None]:
    """Spawned workers would run the user's script, unless its name says that it is a program."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def _check_installed(client: Client) -> None:
    # Nested, so that it is sent by value and runs where this package is missing.
    def has_synchrostate() -> bool:
        import importlib.metadata

        return bool(importlib.metadata.entry_points(group="synchrostate"))

    for worker, installed in client.run(has_synchrostate, on_error="ignore").items():
        if not installed:
            raise SynchrostateError(
                f"The worker {worker} lacks Synchrostate. Install it there, and restart the worker."
            )


class SlurmJobs:
    """Workers that are watched, and submitted again if they end too soon.

    dask-jobqueue writes the script; we submit it, since it keeps a refusal to itself.
    """

    def __init__(self, script: str, count: int, logs: Path) -> None:
        self._script = script.replace("dummy-name", "synchrostate-$SLURM_JOB_ID")
        self._count, self._logs = count, logs
        self._jobs: set[str] = set()
        self._fruitless = self._progress = 0
        self._polled = -float("inf")

    def keep_running(self, progress: int) -> None:
        """Replace jobs that have ended. `progress` is any count that grows as work is done."""
        if time.monotonic() - self._polled < POLL_SECONDS:
            return
        self._polled = time.monotonic()
        if progress != self._progress:
            self._progress, self._fruitless = progress, 0
        for job in sorted(self._ended()):
            self._jobs.remove(job)
            self._fruitless += 1
            ending = f"The SLURM job {job} ended early ({self._state(job)})"
            if self._fruitless >= FRUITLESS_ROUNDS * self._count:
                raise SynchrostateError(
                    f"{ending}, as did others, with no work done between. Read its log in "
                    f"{self._logs}; it may need more compute.slurm.walltime or memory. Then give "
                    "the same command again: finished work is kept."
                )
            log.info("%s; another takes its place.", ending)
        while len(self._jobs) < self._count:
            self._jobs.add(self._submit())

    def cancel(self) -> None:
        if self._jobs:
            _call("scancel", *self._jobs)

    def _submit(self) -> str:
        answer = _call("sbatch", "--parsable", script=self._script)
        if answer.returncode:
            raise _refused(" ".join(answer.stderr.split()))
        return answer.stdout.split()[-1].partition(";")[0]

    def _ended(self) -> set[str]:
        if not self._jobs:
            return set()
        answer = _call("squeue", "--noheader", "--format=%i %r", f"--jobs={','.join(self._jobs)}")
        if answer.returncode and "Invalid job id" not in answer.stderr:
            return set()  # a busy controller says nothing about the jobs
        reasons = dict(line.split(" ", 1) for line in answer.stdout.splitlines() if " " in line)
        if reason := next(filter(NEVER.search, reasons.values()), None):
            raise _refused(f"it would wait for ever: {reason}")
        return self._jobs - reasons.keys()

    @staticmethod
    def _state(job: str) -> str:
        found = re.search(r"JobState=(\w+)", _call("scontrol", "show", "job", job).stdout)
        return found[1] if found else "reason unknown"


def slurm_cluster(compute: ComputeSettings, logs: Path) -> Any:
    """Return a scheduler with no workers yet, whose `job_script` starts one."""
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise SynchrostateError(
            'compute=slurm needs dask-jobqueue. Run `pip install ".[slurm]"` in the clone.'
        ) from None
    if not shutil.which("sbatch"):
        raise SynchrostateError(
            "compute=slurm needs SLURM's sbatch, which is not on the PATH. "
            "Start the run on the cluster's login node, or use compute=local."
        )
    options: dict[str, Any] = {
        "cores": 1,
        "processes": 1,
        "job_name": "synchrostate",
        "python": dask.config.get("jobqueue.slurm.python", None) or shlex.quote(sys.executable),
        "log_directory": str(logs),
        "job_script_prologue": [f"export {name}={value}" for name, value in ONE_THREAD.items()],
        "scheduler_options": {"dashboard_address": None},
    }
    options |= compute.slurm
    if folder := options.get("local_directory"):  # In these quotes, $TMPDIR is still filled in.
        options["local_directory"] = f'"{folder}"'
    try:
        return SLURMCluster(**options)
    except (TypeError, ValueError) as error:
        raise SynchrostateError(f"compute.slurm is not valid: {error}") from None


def job_script(cluster: Any) -> str:
    """Return the script of a worker. dask-jobqueue leaves the paths of its logs unquoted."""
    return re.sub(r"^(#SBATCH -[eo]) (.*)$", r'\1 "\2"', cluster.job_script(), flags=re.M)


def _refused(why: str) -> SynchrostateError:
    return SynchrostateError(
        f"SLURM refused the job ({why}). Check the queue, account, memory and walltime under "
        "compute.slurm."
    )


def _call(*command: str, script: str = "") -> "subprocess.CompletedProcess[str]":
    return subprocess.run(command, input=script, capture_output=True, text=True, check=False)
