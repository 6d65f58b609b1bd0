"""How the resting experiments' time and memory grow with the subjects, and with the length."""

import subprocess
import sys
import time
from contextlib import suppress

import psutil

from benchmarks.harness import WATCH_SECONDS
from benchmarks.studies import scratch

# Subjects, and the seconds of each one's recording.
SIZES = [(100, 20), (1000, 20), (4, 150), (4, 1500)]
HEADER = "| Experiment | Subjects | Seconds each | Time | A worker's MB | The command's MB |"


def resting_growth() -> str:
    lines = ["", HEADER, "|---" * 6 + "|"]
    for experiment in ("rest_states", "hmm_states"):
        _cost(experiment, 4, 20)  # compiles the kernels
        for size in SIZES:
            seconds, worker, command = _cost(experiment, *size)
            cells = [experiment, *size, f"{seconds:.0f} s", round(worker), round(command)]
            lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)


def _cost(experiment: str, subjects: int, seconds: int) -> tuple[float, float, float]:
    """Return the seconds, and the peak megabytes of the largest worker and of the command."""
    words = [
        *(f"+experiment={experiment}", "simulation.conditions=[rest]", "report=false"),
        *(f"simulation.subjects={subjects}", f"simulation.seconds={seconds}", "compute.workers=2"),
    ]
    worker = command = 0
    with scratch() as folder, (folder / "log").open("w+") as log:
        start = time.perf_counter()
        arguments = [sys.executable, "-m", "core", *words]
        process = psutil.Popen(arguments, cwd=folder, stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with suppress(psutil.Error):
                command = max(command, process.memory_info().rss)
                worker = max([worker, *(each.memory_info().rss for each in process.children())])
            time.sleep(WATCH_SECONDS)
        elapsed = time.perf_counter() - start
        if process.returncode:
            raise RuntimeError((folder / "log").read_text())
    return elapsed, worker / 1e6, command / 1e6


BENCHMARKS = {"resting_growth": resting_growth}
