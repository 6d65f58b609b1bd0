"""Time us and a peer on the same input, in one run, and check that the answers agree."""

import statistics
import threading
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import psutil

WATCH_SECONDS = 0.1


@dataclass(frozen=True)
class Result:
    """One row of the table. Times are medians in seconds; memory is the peak in MB."""

    work: str
    peer: str
    ours_seconds: float
    peer_seconds: float
    ours_megabytes: float
    peer_megabytes: float
    agreement: str


def race(
    work: str,
    peer: str,
    ours: Callable[[], Any],
    theirs: Callable[[], Any],
    agree: Callable[[Any, Any], str],
    repeats: int = 3,
) -> Result:
    """Run both sides in turn. `agree` raises if the answers differ, or says how close they are.

    With one repeat the peer runs just once, and its memory is how much the process grows.
    """
    ours()  # Imports and compiled kernels are paid for once, not for each recording.
    our_answer, our_memory = _traced(ours)
    if repeats == 1:
        answers, before = [], psutil.Process().memory_info().rss / 1e6
        with watching(psutil.Process()) as megabytes:
            their_time = seconds(lambda: answers.append(theirs()))
        agreement, their_memory = agree(our_answer, answers[0]), max(megabytes) - before
        return Result(work, peer, seconds(ours), their_time, our_memory, their_memory, agreement)
    their_answer, their_memory = _traced(theirs)
    agreement = agree(our_answer, their_answer)
    del our_answer, their_answer
    rounds = [(seconds(ours), seconds(theirs)) for _ in range(repeats)]
    our_time, their_time = (statistics.median(side) for side in zip(*rounds, strict=True))
    return Result(work, peer, our_time, their_time, our_memory, their_memory, agreement)


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


@contextmanager
def watching(process: psutil.Process) -> Iterator[list[float]]:
    """Yield a growing list of the resident megabytes of a process and all that it started."""
    megabytes, stop = [0.0], threading.Event()

    def watch() -> None:
        while not stop.wait(WATCH_SECONDS):
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                megabytes.append(sum(each.memory_info().rss for each in family) / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield megabytes
    finally:
        stop.set()
        watcher.join()


def _traced(work: Callable[[], Any]) -> tuple[Any, float]:
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
