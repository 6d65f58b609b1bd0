"""Whole simulated studies from the command line: workers, the cache, and growth with size."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import psutil

import core
from benchmarks.harness import Result, watching

GAMMA = ("+experiment=asd_gamma",)
TEN_MINUTES = """
import mne, numpy, core
signals = numpy.random.default_rng(0).normal(size=(1, 19, 150_000))
epochs = mne.EpochsArray(signals, mne.create_info(19, 250, "eeg"), verbose="error")
core.find_states(core.compute_connectivity(epochs, "phase_difference", freqs="mean"))
"""


@dataclass(frozen=True)
class Cost:
    """Memory is the peak resident sum over the command and its workers."""

    seconds: float
    megabytes: float
    tables: dict[str, bytes]
    stages: dict[str, Any]
    processor_seconds: float


def two_workers() -> Result:
    return _two_against_one("The default study", GAMMA, repeats=3)


def paper_size() -> Result:
    work = "The study at 128 channels"
    return _two_against_one(work, (*GAMMA, "simulation.channels=128"), repeats=1)


def another_classifier() -> Result:
    firsts, seconds = [], []
    for _ in range(3):
        with scratch() as folder:
            firsts.append(study(folder, GAMMA))
            seconds.append(study(folder, (*GAMMA, "classifier=lda")))
    redone = {name for name, stage in seconds[0].stages.items() if stage["computed"]}
    if redone != {"classification", "figures"}:
        raise AssertionError(f"Changing the classifier recomputed {redone}.")
    work, agreement = "The default study again, with another classifier", "nothing upstream redone"
    return compared(work, "its first run", seconds, firsts, agreement)


def more_subjects() -> Result:
    lean = (*GAMMA, "simulation.channels=16")
    many, few = (_fresh((*lean, f"simulation.subjects={count}")) for count in (240, 24))
    return compared("24 subjects of 16 channels", "240 subjects", [few], [many], "")


def longer_recordings() -> Result:
    words = ("+experiment=asd_coherence", "simulation.subjects=8")
    long, short = (_fresh((*words, f"simulation.trials={count}")) for count in (2000, 200))
    return compared("Coherence of 8 recordings of 10 minutes", "100 minutes", [short], [long], "")


def ten_minutes() -> str:
    with scratch() as folder:
        elapsed, megabytes = timed(folder, ["-c", TEN_MINUTES])
    return f"States in 10 unbroken minutes of 19 channels: {elapsed:.0f} s, {megabytes:.0f} MB"


def manifold_at_scale() -> str:
    words = ("+experiment=anxiety_manifold", "simulation.subjects=400")
    cost = _fresh((*words, "clustering.prototypes=spanning"))
    return (
        "The manifold study on 156,000 frames and 1,000 spanning prototypes: "
        f"{cost.seconds:.0f} s, of which {cost.stages['shared_states']['seconds']:.0f} s for the "
        f"manifold; {cost.megabytes:,.0f} MB"
    )


def start_up() -> str:
    cases = {"--help": ["--help"], "a misspelt key": [*GAMMA, "connectivity.from=published"]}
    with scratch() as folder:
        medians = {
            name: statistics.median(
                timed(folder, ["-m", "core", *words], check=False)[0] for _ in range(5)
            )
            for name, words in cases.items()
        }
    return "Time to answer: " + ", ".join(f"{name} {each:.2f} s" for name, each in medians.items())


def profile() -> str:
    cost = _fresh((*GAMMA, "compute.workers=1"))
    spent = {name: stage["seconds"] for name, stage in cost.stages.items()}
    spent["start-up, tables and page"] = cost.seconds - sum(spent.values())
    shares = (f"{name} {each / cost.seconds:.0%}" for name, each in spent.items())
    return f"The default study on one worker, {cost.seconds:.0f} s: " + ", ".join(shares)


def _two_against_one(work: str, overrides: Sequence[str], repeats: int) -> Result:
    rounds = [
        [_fresh((*overrides, f"compute.workers={n}")) for n in (2, 1)] for _ in range(repeats)
    ]
    two, one = zip(*rounds, strict=True)
    if two[0].tables != one[0].tables:
        raise AssertionError("The tables depend on the number of workers.")
    return compared(f"{work} on two workers", "one worker", two, one, "identical tables")


def compared(
    work: str, peer: str, ours: Sequence[Cost], theirs: Sequence[Cost], agreement: str
) -> Result:
    times = (statistics.median(cost.seconds for cost in side) for side in (ours, theirs))
    memory = (max(cost.megabytes for cost in side) for side in (ours, theirs))
    used = [statistics.median(cost.processor_seconds for cost in side) for side in (ours, theirs)]
    agreement += "; processor time {:.3g} / {:.3g} s".format(*used)
    return Result(work, peer, next(times), next(times), next(memory), next(memory), agreement)


def _fresh(overrides: Sequence[str]) -> Cost:
    with scratch() as folder:
        return study(folder, overrides)


def study(
    folder: Path, overrides: Sequence[str], environment: dict[str, str] | None = None
) -> Cost:
    _compile_kernels()
    out = folder / f"run-{time.monotonic_ns()}"
    before = _processor_seconds()
    elapsed, megabytes = timed(folder, ["-m", "core", *overrides, f"out={out}"], environment)
    used = _processor_seconds() - before
    tables = {path.name: path.read_bytes() for path in out.glob("tables/*")}
    return Cost(elapsed, megabytes, tables, core.open_run(out).summary["stages"], used)


def script(folder: Path, code: str, *arguments: str) -> Cost:
    before = _processor_seconds()
    return Cost(*timed(folder, ["-c", code, *arguments]), {}, {}, _processor_seconds() - before)


def _processor_seconds() -> float:
    """Return the time of all commands so far, with their workers. Other load changes it little."""
    return os.times().children_user + os.times().children_system


@cache
def _compile_kernels() -> None:
    """Only the very first run after an install pays for this."""
    with scratch() as folder:
        timed(folder, ["-m", "core", *GAMMA, "simulation.subjects=6", "simulation.channels=8"])


def timed(
    folder: Path,
    arguments: Sequence[str],
    environment: dict[str, str] | None = None,
    *,
    check: bool = True,
) -> tuple[float, float]:
    start = time.perf_counter()
    process = psutil.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | (environment or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    with watching(process) as megabytes:
        output = process.communicate()[0]
        elapsed = time.perf_counter() - start
    if check and process.returncode:
        raise RuntimeError(output.decode())
    return elapsed, max(megabytes)


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


BENCHMARKS = {
    each.__name__: each
    for each in (
        *(two_workers, another_classifier, profile, start_up, ten_minutes),
        *(more_subjects, longer_recordings, paper_size, manifold_at_scale),
    )
}
