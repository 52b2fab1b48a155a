"""What happens on a worker: one block of cases."""

import pickle
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netstudy.errors import ClusterError, NetstudyError, StoreError
from netstudy.store.chunks import groups_of
from netstudy.store.fields import FieldWriter
from netstudy.store.labels import Indices
from netstudy.store.location import without_secrets
from netstudy.store.lock import Claim
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.definition.task import Task
from netstudy.sweep.worker.outputs import Batch, Collector

# A block that runs longer or returns more hands its other cases back, so a poor estimate costs little.
MOST_SECONDS = 5.0
MOST_BYTES = 2**26


@dataclass
class Job:
    """What all blocks of a run have in common. `field_paths` is by the key of a case's group."""

    task: bytes
    grid: Grid
    claim: Claim
    field_paths: dict[int, str]


@dataclass
class Outcome:
    batches: list[Batch] = field(default_factory=list)
    failures: dict[int, str] = field(default_factory=dict)
    left: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    seconds: float = 0.0
    needs_job: bool = False


def entry_point(version: str) -> Callable[..., Any]:
    """The function that Dask runs. Being nested, it travels by value, and so can report a missing netstudy."""

    def block(token: str, job: bytes | None, cases: bytes) -> Any:
        import importlib
        import socket

        import distributed

        worker = f"the worker {distributed.get_worker().address} on {socket.gethostname()}"
        try:
            found = importlib.import_module("netstudy.version").__version__
        except ImportError:
            found = "not installed"
        if found != version:
            return f"{worker} has netstudy {found}, but this is {version}; install the same version there"
        try:
            return importlib.import_module("netstudy.sweep.worker.block").run_block(token, job, cases)
        except Exception as error:
            return f"{worker}: {error}"

    return block


_jobs: dict[str, tuple[Job, Task]] = {}
_loading = threading.Lock()


def run_block(token: str, packed: bytes | None, indices: bytes) -> Outcome:
    cases = np.frombuffer(indices, dtype=np.intp)
    with _loading:
        if token not in _jobs:
            if packed is None:
                return Outcome(left=cases, needs_job=True)
            loaded = _load(packed)
            while len(_jobs) > 3:
                del _jobs[next(iter(_jobs))]
            _jobs[token] = loaded
        job, task = _jobs[token]
    return _Block(job, task, cases).run()


def _load(packed: bytes) -> tuple[Job, Task]:
    job: Job = pickle.loads(packed)
    store = job.claim.store
    # Finding this run's own lock proves that the path leads to the driver's storage, not to a private disk.
    if not job.claim.is_current():
        raise ClusterError(f"it cannot see the store {store}; put the store on storage that all workers share")
    with store.reporting("write the store"):
        probe = f"status/{uuid.uuid4().hex}.partial"
        store.write(probe, socket.gethostname().encode())
        store.delete(probe)
    try:
        return job, pickle.loads(job.task)
    except Exception as error:
        raise ClusterError(f"it cannot load the task ({describe(error)}); install the same packages there") from None


def describe(error: BaseException) -> str:
    text = str(error) if isinstance(error, NetstudyError) else f"{type(error).__name__}: {error}"
    return without_secrets(text)[:2000].encode(errors="backslashreplace").decode()


class _Block:
    def __init__(self, job: Job, task: Task, cases: Indices) -> None:
        self.job, self.task, self.cases = job, task, cases
        self.collector, self.fields = Collector(task, job.grid.names), FieldWriter(job.claim)
        self.numbers, self.parameters = cases.tolist(), job.grid.parameters(cases)
        self.groups = job.grid.keys(cases, job.grid.split_dims).tolist()
        inner = [along for dim, along in enumerate(job.grid.unravel(cases)) if dim in job.grid.inner_dims]
        self.positions = list(zip(*[along.tolist() for along in inner], strict=True)) or [()] * len(cases)

    def run(self) -> Outcome:
        began = time.perf_counter()
        left = np.ones(len(self.cases), dtype=bool)
        for family in self._families():
            self._run_family(family)
            for i in family:
                left[i] = False
            if time.perf_counter() - began > MOST_SECONDS or self.collector.bytes > MOST_BYTES:
                break
        self.fields.flush()
        batches = self.collector.batches()
        return Outcome(batches, self.collector.failures, self.cases[left], time.perf_counter() - began)

    def _families(self) -> Iterator[list[int]]:
        if not self.task.shared:
            return ([i] for i in range(len(self.cases)))
        return (family.tolist() for family in groups_of(self.job.grid.keys(self.cases, self.job.grid.family_dims)))

    def _run_family(self, family: list[int]) -> None:
        try:
            prepared = self.task.prepare(self.parameters[family[0]])
        except (Exception, SystemExit) as error:
            self.collector.failures.update(dict.fromkeys((self.numbers[i] for i in family), describe(error)))
            return
        for i in family:
            group = self.job.field_paths.get(self.groups[i])
            paths = {name: f"{group}/{name}" for name in self.task.fields if group}
            records = {name: self.fields.recorder(path, self.positions[i]) for name, path in paths.items()}
            try:
                began = time.perf_counter()
                returned = self.task.run(self.parameters[i], prepared, records)
                if self.task.fields and not group:
                    raise NetstudyError("the driver could not set this case up, though a worker can; run again")
                self.collector.add(self.numbers[i], self.groups[i], time.perf_counter() - began, returned)
            except BaseException as error:
                if paths and isinstance(error, StoreError):  # ours, not the case's
                    raise
                self.collector.failures[self.numbers[i]] = describe(error)
                for path in paths.values():
                    self.fields.forget(path, self.positions[i])
