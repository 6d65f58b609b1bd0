"""Run independent calls as a Dask graph, on local processes."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from core.config.settings import ComputeSettings
from core.errors import SynchrostateError
from core.garbage import collect_seldom

log = logging.getLogger("synchrostate")

Call = Callable[[], Any]
OnDone = Callable[[int], None]

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
MOST_DEFAULT_WORKERS = 8
IDLE_SECONDS = 120
LEAK_BYTES = 2_000_000_000
ATTEMPTS = 3
LOST = (
    "Workers keep dying, most likely for lack of memory. Set compute.workers to fewer, "
    "and give the same command again: finished work is kept."
)


class Workers(Protocol):
    def run(self, calls: Sequence[Call], on_done: OnDone, *, brief: bool) -> list[Any]:
        """Return each call's result. `brief` calls are not worth starting processes for."""


def worker_count(compute: ComputeSettings) -> int:
    from joblib import cpu_count

    return compute.workers or min(cpu_count(), MOST_DEFAULT_WORKERS)


def as_graph(calls: Sequence[Call]) -> list[Any]:
    import dask

    return [dask.delayed(_numbered, pure=False)(n, _Opaque(call)) for n, call in enumerate(calls)]


class _Opaque:
    """Keeps Dask from searching a call's arguments for more tasks."""

    def __init__(self, call: Call) -> None:
        self.call = call


def _numbered(number: int, opaque: _Opaque) -> tuple[int, Any]:
    return number, opaque.call()


class LocalWorkers:
    """Processes, since MNE, Zarr and matplotlib hold the GIL. They are reused between runs."""

    def __init__(self, compute: ComputeSettings) -> None:
        self._compute = compute
        self._started = False

    def run(self, calls: Sequence[Call], on_done: OnDone, *, brief: bool) -> list[Any]:
        not_worth_starting = not self._started and (brief or len(calls) == 1)
        if not_worth_starting or worker_count(self._compute) == 1:
            results = []
            for number, call in enumerate(calls):
                results.append(call())
                on_done(number)
            return results
        self._started = True
        return self._run_on_processes(calls, on_done)

    def _run_on_processes(self, calls: Sequence[Call], on_done: OnDone) -> list[Any]:
        import dask
        from joblib.externals.loky import BrokenProcessPool

        done: dict[int, Any] = {}

        def finished(_key: Any, result: tuple[int, Any], *_: Any) -> None:
            done[result[0]] = result[1]
            on_done(result[0])

        for _ in range(ATTEMPTS):
            pool = _pool(worker_count(self._compute))
            left = [task for number, task in enumerate(as_graph(calls)) if number not in done]
            try:
                hooks = [(None, None, None, finished, None)]
                dask.compute(*left, scheduler=pool, callbacks=hooks, chunksize=1)
                return [done[number] for number in range(len(calls))]
            except BrokenProcessPool:
                log.info("A worker was lost; its work starts again.")
                _pools.clear()
            except BaseException:
                _pools.clear()
                pool.shutdown(kill_workers=True)
                raise
        raise SynchrostateError(LOST)


_pools: dict[int, Any] = {}


def _pool(workers: int) -> Any:
    from joblib.externals.loky import ProcessPoolExecutor

    if workers not in _pools:
        while _pools:
            _pools.popitem()[1].shutdown(wait=False)
        _pools[workers] = ProcessPoolExecutor(
            workers,
            timeout=IDLE_SECONDS,
            initializer=_obey,
            initargs=(os.getpid(),),
            env=ONE_THREAD,
        )
    return _pools[workers]


def _obey(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it if it is killed."""
    from joblib.externals.loky import process_executor

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_seldom()
    # loky takes the growth that late imports bring for a leak, and would restart the worker.
    process_executor._MAX_MEMORY_LEAK_SIZE = LEAK_BYTES

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
