"""What this machine allows: how much memory, and where compiled code can be kept."""

import atexit
import gc
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")
ALLOCATIONS = 50_000
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# mallopt's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, and the bytes that they are raised to.
THRESHOLDS, KEPT_BYTES = (-1, -3), 2**26

_is_ours = False


def available_memory() -> int:
    """Return the bytes that this process may still take, within a container's or SLURM's limit."""
    import psutil

    used = psutil.Process().memory_info().rss
    limits = [*_cgroup_limits(), *_slurm_limits()]
    return max(min([psutil.virtual_memory().available, *(limit - used for limit in limits)]), 0)


def _cgroup_limits() -> Iterator[int]:
    """Yield the limit of this process's control group and of each above it, in version 2 or 1."""
    lines = MEMBERSHIP.read_text().splitlines() if MEMBERSHIP.is_file() else []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # absent, or the word max
                yield int((CGROUPS / controllers / group / name).read_text())


def _slurm_limits() -> Iterator[int]:
    def number(name: str) -> int:
        text = os.environ.get(name, "")
        return int(text) if text.isdecimal() else 0

    per_cpu = number("SLURM_MEM_PER_CPU") * max(number("SLURM_CPUS_ON_NODE"), 1)
    if megabytes := number("SLURM_MEM_PER_NODE") or per_cpu:
        yield megabytes * 2**20


def find_room_for_kernels() -> None:
    """Give numba a temporary cache if the install and the home are read-only, or it would raise."""
    if os.environ.get("NUMBA_CACHE_DIR") or os.access(Path(__file__).parent, os.W_OK):
        return
    with suppress(RuntimeError):  # no home at all
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        if os.access(cache if cache.exists() else cache.parent, os.W_OK):
            return
    os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="synchrostate-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)


def take_over_process() -> None:
    """Tune a process that runs nothing but Synchrostate: the command's own, or a worker."""
    global _is_ours
    _is_ours = True
    # Imports make a million objects that never die, and each full collection visits them all.
    gc.set_threshold(ALLOCATIONS)
    atexit.register(gc.freeze)
    os.environ.update(ONE_THREAD)
    if sys.platform == "linux":
        import ctypes

        # glibc would give each large array back to the system, and fault its pages in again.
        with suppress(AttributeError):
            for threshold in THRESHOLDS:
                ctypes.CDLL(None).mallopt(threshold, KEPT_BYTES)


def can_fork() -> bool:
    """Say whether a copy of this process is safe, as it is not with other threads or on macOS."""
    return _is_ours and sys.platform == "linux" and threading.active_count() == 1
