"""The `compute` settings, and running a graph of calls on local processes."""

import atexit
import gc
import logging
import multiprocessing
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib import import_module
from typing import Any, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from core.contract.section import Section
from core.engine.jobs import Call, Outcomes, as_dask_graph
from core.errors import SynchrostateError
from core.machine import ONE_THREAD, can_fork, take_over_process

log = logging.getLogger("synchrostate")

OnDone = Callable[[str], None]
Work = Callable[[Mapping[str, Call], OnDone, bool], Outcomes]
"""Gives each call's outcome. The flag says that the calls are too brief to start processes for."""

MOST_DEFAULT_WORKERS = 8
IDLE_SECONDS = 120
LEAK_BYTES = 2_000_000_000
ATTEMPTS = 3
LOST = (
    "Workers keep dying, most likely for lack of memory. Set compute.workers to fewer, "
    "and give the same command again: finished work is kept."
)
ENDED = (
    "Workers keep ending by themselves ({how}), so a plugin or a library that it uses exits or "
    "crashes. Try the run without your own plugins to find which. Finished work is kept."
)


class ComputeSettings(Section):
    name: Literal["local", "distributed", "slurm"] = "local"
    """Where the work runs. Choose it with `compute=`."""
    workers: PositiveInt | None = None
    """How many workers to start. By default, one for each core, up to 8."""
    address: str | None = None
    """A running Dask scheduler, with `compute=distributed`."""
    slurm: dict[str, Any] = Field(default_factory=dict)
    """Each job's `queue`, `account`, `memory` and `walltime`. With a plus, any other argument of
    dask-jobqueue's `SLURMCluster`."""

    @model_validator(mode="after")
    def _address_needs_distributed(self) -> Self:
        if self.address and self.name != "distributed":
            raise ValueError("compute.address needs compute=distributed")
        return self

    @property
    def count(self) -> int:
        from joblib import cpu_count

        return self.workers or min(cpu_count(), MOST_DEFAULT_WORKERS)


def prepare_workers(compute: ComputeSettings, modules: Sequence[str]) -> None:
    """Have the `modules` that local workers will need imported with the least delay.

    Workers that are copies of this process start only if there is work, with all that it has
    imported. Others start now, while this process is still getting ready.
    """
    if can_fork():
        _shared[:] = modules
    elif compute.name == "local" and (count := compute.count) > 1:
        for _ in range(count):
            _pool(count).submit(_import, modules)


def _import(modules: Sequence[str]) -> None:
    for name in modules:
        import_module(name)


class LocalWorkers:
    """Processes, since MNE and matplotlib hold the GIL. They are reused between runs."""

    def __init__(self, compute: ComputeSettings) -> None:
        self._compute = compute
        self._started = False

    def run(self, graph: Mapping[str, Call], on_done: OnDone, brief: bool) -> Outcomes:
        done: Outcomes = {}
        met: dict[str, Outcomes] = {}

        def finished(key: str, outcomes: Outcomes, *_: Any) -> None:
            met[key] = outcomes
            done.update(outcomes)
            for name in outcomes:
                on_done(name)

        tasks = as_dask_graph(graph)
        is_small = not self._started and (brief or len(tasks) == 1)
        if is_small or (count := self._compute.count) == 1:

            def finish(key: str) -> Outcomes:
                if key not in met:
                    visit, *before = tasks[key]
                    finished(key, visit(*map(finish, before)))
                return met[key]

            # From the ends, so that one recording is finished before the next is begun.
            needed = {each for _, *before in tasks.values() for each in before}
            for key in (each for each in tasks if each not in needed):
                finish(key)
            return done

        from dask.local import get_async
        from joblib.externals.loky import BrokenProcessPool

        hooks = [(None, None, None, finished, None)]
        self._started = True
        for _ in range(ATTEMPTS):
            pool = _pool(count)
            try:
                # A second call waits at each worker, so that none is idle while results travel.
                get_async(pool.submit, 2 * count, tasks, list(tasks), callbacks=hooks, chunksize=1)
                return done
            except BrokenProcessPool as error:
                log.info("A worker was lost; its work starts again.")
                ending = re.search(r"EXIT\(\d+\)|SIG(SEGV|ABRT|ILL|BUS|FPE)", str(error))
                _pools.clear()
                tasks = {k: (partial(dict, met[k]),) if k in met else t for k, t in tasks.items()}
            except BaseException:
                _pools.clear()
                pool.shutdown(kill_workers=True)
                raise
        raise SynchrostateError(ENDED.format(how=ending[0]) if ending else LOST)


_pools: dict[int, Any] = {}
_shared: list[str] = []


def _pool(workers: int) -> Any:
    from joblib.externals.loky import ProcessPoolExecutor

    if workers not in _pools:
        _close_pools()
        how: dict[str, Any] = {"timeout": IDLE_SECONDS, "env": ONE_THREAD}
        _import(_shared)
        if can_fork():  # They never idle out, since no copy can be made once they have a manager.
            gc.freeze()
            how = {"context": multiprocessing.get_context("fork")}
        _pools[workers] = ProcessPoolExecutor(
            workers, initializer=_set_up_worker, initargs=(os.getpid(),), **how
        )
    return _pools[workers]


@atexit.register
def _close_pools() -> None:
    """Left to Python's last clean-up, loky would print an error."""
    while _pools:
        _pools.popitem()[1].shutdown(kill_workers=True)


def _set_up_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it if it is killed."""
    from joblib.externals.loky import process_executor

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    take_over_process()
    # loky takes the growth that late imports bring for a leak, and would restart the worker.
    process_executor._MAX_MEMORY_LEAK_SIZE = LEAK_BYTES

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
