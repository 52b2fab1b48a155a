"""What happens on a worker: one block of cases."""

import itertools
import pickle
import socket
import threading
import time
import uuid
from collections.abc import Callable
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
from netstudy.sweep.definition.task import Remarked, Task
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


def entry_point(version: str) -> Callable[..., object]:
    """The function that Dask runs. Being nested, it travels by value, and so can report a missing netstudy."""

    def block(token: str, job: bytes | None, cases: bytes) -> object:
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
    return _compute(job, task, cases)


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


def _compute(job: Job, task: Task, cases: Indices) -> Outcome:
    """The loop over cases is written out in one function, since a case may take only microseconds."""
    began, grid = time.perf_counter(), job.grid
    numbers, parameters, groups = cases.tolist(), grid.parameters(cases), grid.keys(cases, grid.split_dims).tolist()
    inner = [along.tolist() for dim, along in enumerate(grid.unravel(cases)) if dim in grid.inner_dims]
    positions = list(zip(*inner, strict=True)) or [()] * len(cases)
    fields = {group: _field_writers(job, task, group) for group in set(groups)}
    collector = Collector(task, grid.names)
    tried: list[int] = []
    for family in _families(grid, task, cases):
        if tried and (time.perf_counter() - began > MOST_SECONDS or collector.bytes > MOST_BYTES):
            break
        tried += family
        try:
            prepared = task.prepare(parameters[family[0]])
        except (Exception, SystemExit) as error:
            collector.failures.update(dict.fromkeys((numbers[i] for i in family), describe(error)))
            continue
        for i in family:
            writers, records = fields[groups[i]], {}
            for writer in writers:
                records[writer.name] = writer.recorder(positions[i])
            try:
                started = time.perf_counter()
                returned = task.run(parameters[i], records)
                if task.shared:
                    returned = _joined(returned.results, task.measure(returned.final, prepared, records))
                if task.fields and not writers:
                    raise NetstudyError("the driver could not set this case up, though a worker can; run again")
                collector.add(numbers[i], groups[i], time.perf_counter() - started, returned)
            except BaseException as error:
                if writers and isinstance(error, StoreError):  # ours, not the case's
                    raise
                collector.failures[numbers[i]] = describe(error)
                for writer in writers:
                    writer.waiting.pop(positions[i], None)
    for writer in itertools.chain(*fields.values()):
        writer.flush()
    return Outcome(collector.batches(), collector.failures, np.delete(cases, tried), time.perf_counter() - began)


def _joined(results: Any, more: dict[str, Any]) -> Any:
    return results._replace(results=results.results | more) if type(results) is Remarked else results | more


def _field_writers(job: Job, task: Task, group: int) -> list[FieldWriter]:
    path = job.field_paths.get(group)
    return [FieldWriter(job.claim, path, name, len(job.grid.inner_dims)) for name in task.fields] if path else []


def _families(grid: Grid, task: Task, cases: Indices) -> list[list[int]]:
    """The places in `cases` of those that share a preparation."""
    if not task.shared:
        return [[i] for i in range(len(cases))]
    return [family.tolist() for family in groups_of(grid.keys(cases, grid.family_dims))]
