"""Workers as SLURM jobs, which are watched, and submitted again if they end too soon."""

import logging
import re
import shutil
import subprocess
import time
from pathlib import Path
from typing import Any

from core.engine.settings import ComputeSettings
from core.engine.workers import ONE_THREAD
from core.errors import SynchrostateError

log = logging.getLogger("synchrostate")

POLL_SECONDS = 10
FRUITLESS_ROUNDS = 3
# squeue's reasons for which a job that was accepted will never start.
NEVER = re.compile(r"Partition(Config|TimeLimit|NodeLimit)|BadConstraints|Invalid|Max\w*PerJob")


class SlurmJobs:
    """dask-jobqueue writes the script; we submit it, since it keeps a refusal to itself."""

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
        "log_directory": str(logs),
        "job_script_prologue": [f"export {name}={value}" for name, value in ONE_THREAD.items()],
        "scheduler_options": {"dashboard_address": None},
    }
    try:
        return SLURMCluster(**options | compute.slurm)
    except (TypeError, ValueError) as error:
        raise SynchrostateError(f"compute.slurm is not valid: {error}") from None


def _refused(why: str) -> SynchrostateError:
    return SynchrostateError(
        f"SLURM refused the job ({why}). Check the queue, account, memory and walltime under "
        "compute.slurm."
    )


def _call(*command: str, script: str = "") -> "subprocess.CompletedProcess[str]":
    return subprocess.run(command, input=script, capture_output=True, text=True, check=False)
