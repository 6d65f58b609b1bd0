"""Spare a process of our own the garbage collector's passes over imported libraries."""

import atexit
import gc

ALLOCATIONS = 50_000


def collect_seldom() -> None:
    """Imports make a million objects that never die, and each full pass visits them all."""
    gc.set_threshold(ALLOCATIONS)
    atexit.register(gc.freeze)
