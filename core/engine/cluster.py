"""Workers on Dask distributed: a local cluster, a running scheduler, or SLURM."""

import logging
import sys
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cached_property
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, LocalCluster, as_completed

from core.engine.jobs import Outcome
from core.engine.settings import ComputeSettings
from core.engine.slurm import SlurmJobs, slurm_cluster
from core.engine.visits import Node, as_dask_graph
from core.engine.workers import OnDone, worker_count
from core.errors import SynchrostateError

log = logging.getLogger("synchrostate")

CONNECT_SECONDS = 10
PAUSE_SECONDS = 0.05
KILLED = (
    "One job keeps ending its worker. It may need more memory or walltime than a worker has, or a "
    "plugin may exit or crash. Mend that, and give the same command again: finished work is kept."
)


class ClusterWorkers:
    def __init__(self, compute: ComputeSettings, stack: ExitStack, logs: Path) -> None:
        self._compute = compute
        self._stack = stack
        self._logs = logs
        self._slurm: SlurmJobs | None = None
        self._done = 0

    def run(self, graph: Mapping[str, Node], on_done: OnDone, *, brief: bool) -> dict[str, Outcome]:
        # Another client's graph may hold the same job, but for another cache.
        tasks = as_dask_graph(graph, token=uuid.uuid4().hex[:8])
        futures = self._client.get(tasks, list(tasks), sync=False)
        done: dict[str, Outcome] = {}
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
            self._slurm = SlurmJobs(target.job_script(), worker_count(self._compute), logs)
            self._stack.callback(self._slurm.cancel)
        if not client.nthreads():
            log.info("Waiting for a worker to join the cluster.")
        while not client.nthreads():
            self._wait()
        _check_installed(client)
        return client

    def _new_cluster(self) -> Any:
        workers = worker_count(self._compute)
        if self._compute.name == "distributed":
            self._stack.enter_context(_main_is_not_run_again())
            return LocalCluster(
                n_workers=workers,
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
