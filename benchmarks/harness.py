"""Time us and a peer on the same input, in one run, and check that the answers agree."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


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
    """Run both sides in turn. `agree` raises if the answers differ, or says how close they are."""
    ours()  # Imports and compiled kernels are paid for once, not for each recording.
    our_answer, our_memory = _traced(ours)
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


def _traced(work: Callable[[], Any]) -> tuple[Any, float]:
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
