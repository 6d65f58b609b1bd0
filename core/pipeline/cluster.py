"""Workers on Dask distributed: a local cluster, a running scheduler, or SLURM."""

import logging
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import Any

from distributed import Client, KilledWorker, LocalCluster, as_completed

from core.config.settings import ComputeSettings
from core.errors import SynchrostateError
from core.pipeline.workers import LOST, ONE_THREAD, Call, OnDone, as_graph, worker_count

log = logging.getLogger("synchrostate")

CONNECT_SECONDS = 10


class ClusterWorkers:
    def __init__(self, compute: ComputeSettings, stack: ExitStack) -> None:
        self._compute = compute
        self._stack = stack

    def run(self, calls: Sequence[Call], on_done: OnDone, *, brief: bool) -> list[Any]:
        futures = self._client.compute(as_graph(calls))
        done: dict[int, Any] = {}
        try:
            for _, (number, result) in as_completed(
                futures, loop=self._client.loop, with_results=True
            ):
                done[number] = result
                on_done(number)
        except KilledWorker:
            raise SynchrostateError(LOST) from None
        finally:
            self._client.cancel(futures)
        return [done[number] for number in range(len(calls))]

    @cached_property
    def _client(self) -> Client:
        target = self._compute.address or self._stack.enter_context(self._new_cluster())
        try:
            client = Client(target, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SynchrostateError(
                f"No Dask scheduler answers at compute.address={target} ({error}). "
                "Start one with `dask scheduler`, or leave the address out."
            ) from None
        self._stack.callback(client.close)
        if not client.nthreads():
            log.info("Waiting for a worker to join the cluster.")
            client.wait_for_workers(1)
        _check_installed(client)
        return client

    def _new_cluster(self) -> Any:
        workers = worker_count(self._compute)
        if self._compute.name == "distributed":
            return LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                dashboard_address=None,
                memory_limit=None,
                silence_logs=logging.ERROR,
            )
        cluster = slurm_cluster(self._compute)
        cluster.scale(jobs=workers)
        return cluster


def slurm_cluster(compute: ComputeSettings) -> Any:
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise SynchrostateError(
            "compute=slurm needs dask-jobqueue. Run `pip install dask-jobqueue`."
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
        "job_script_prologue": [f"export {name}={value}" for name, value in ONE_THREAD.items()],
        "scheduler_options": {"dashboard_address": None},
    }
    try:
        return SLURMCluster(**options | compute.slurm)
    except (TypeError, ValueError) as error:
        raise SynchrostateError(f"compute.slurm is not valid: {error}") from None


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
