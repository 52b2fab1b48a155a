"""Worker processes on this machine, listening on loopback only."""

import importlib.machinery
import logging
import multiprocessing.resource_tracker
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from netstudy.errors import ClusterError, InputError
from netstudy.sweep import internals
from netstudy.sweep.clusters import settings
from netstudy.sweep.clusters.base import LOOPBACK, Cluster, Demand


class Local(Cluster):
    dask_settings = settings.SCHEDULER | settings.WORKER | settings.LOCAL

    def __init__(self, workers: int | None = None, memory: str | None = None) -> None:
        super().__init__()
        if workers is not None and (type(workers) is not int or not 1 <= workers <= 4096):
            advice = "give a whole number from 1 to 4096, or 0 for this process"
            raise InputError("workers", f"the value is {workers!r}; {advice}")
        self._workers, self._memory = workers, memory

    @property
    def workers(self) -> int:
        return self._workers or internals.cpu_count()

    def check_fits(self, demand: Demand) -> None:
        from dask.utils import parse_bytes

        self.memory = parse_bytes(self._memory) if self._memory else internals.machine_memory() // self.workers
        super().check_fits(demand)

    def _connect(self) -> Any:
        from distributed import Client, LocalCluster

        self.description = f"local cluster of {self.workers} worker(s)"
        exits = self._exits
        exits.enter_context(_environment_restored())
        exits.enter_context(_main_not_imported_again())
        with _deaf_to_ctrl_c():
            cluster = LocalCluster(
                n_workers=0,
                threads_per_worker=1,
                processes=True,
                memory_limit=int(self.memory) if self.memory < float("inf") else "auto",
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:0",
                worker_dashboard_address=None,
                preload=["netstudy.sweep.worker.block"],
                local_directory=tempfile.gettempdir(),
                silence_logs=logging.CRITICAL,
            )
            exits.callback(_stop, cluster)
            cluster.scale(self.workers)  # they start while the driver sets the store up
            self._cluster = cluster
            return exits.enter_context(Client(cluster, set_as_default=False, direct_to_workers=True))

    def _waiting_for(self) -> str:
        return "the local processes are starting"

    def _scale(self, workers: dict[str, Any], blocks: int) -> None:
        states = [nanny.status.name for nanny in self._cluster.workers.values()]
        if states and set(states) <= {"failed", "closed"}:
            raise ClusterError("the local workers cannot start; check the memory limit and the temporary folder")


def _stop(cluster: Any) -> None:
    """A running task cannot be cancelled, and a worker holds nothing that must be saved, so it is killed."""
    for nanny in cluster.workers.values():
        nanny.close_gracefully()  # or it would start another
        with suppress(psutil.Error):
            worker = psutil.Process(nanny.pid) if nanny.pid else None
            for process in [*worker.children(recursive=True), worker] if worker else []:
                process.kill()
    cluster.close()


@contextmanager
def _environment_restored() -> Iterator[None]:
    """Dask sets its workers' variables, such as OMP_NUM_THREADS, in this process."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update({name: value for name, value in before.items() if os.environ.get(name) != value})


@contextmanager
def _main_not_imported_again() -> Iterator[None]:
    """A spawned process runs the user's script again, unless that looks like a package's `__main__`.

    Functions travel by value, so workers do not need the script, and it needs no `__main__` guard.
    """
    main = sys.modules["__main__"]
    before = getattr(main, "__spec__", None)
    main.__spec__ = importlib.machinery.ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = before


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Threads and processes started inside inherit a blocked SIGINT, so only the driver acts on Ctrl-C."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # starting it later would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
