"""How a Dask task comes into netstudy on a worker: the version is checked, and the job loaded once."""

import pickle
import socket
import threading
import uuid
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from netstudy.errors import ClusterError
from netstudy.store.lock import Claim
from netstudy.sweep import internals
from netstudy.sweep.definition import pools
from netstudy.sweep.definition.task import Task
from netstudy.sweep.definition.unpacking import this_process
from netstudy.sweep.worker.block import Steps
from netstudy.sweep.worker.faults import describe
from netstudy.sweep.worker.host import DaskHost, Pulse
from netstudy.sweep.worker.minder import Minder
from netstudy.sweep.worker.outcome import Job

MOST_JOBS = 16

_jobs: dict[str, tuple[Job, Task]] = {}
_loading = threading.Lock()


def entry_point(version: str) -> Callable[..., object]:
    """The function that Dask runs. Being nested, it travels by value, and so can report a missing netstudy.

    What keeps a worker from its work, as opposed to a case that fails, is returned as text.
    """

    def step(name: str, token: str, job: bytes | None, cases: bytes, *inputs: object) -> object:
        import importlib
        import socket

        import distributed

        for given in inputs:
            if isinstance(given, str):
                return given
        try:
            worker = f"the worker {distributed.get_worker().address} on {socket.gethostname()}"
        except ValueError:  # one of Dask's local schedulers
            worker = socket.gethostname()
        try:
            found = importlib.import_module("netstudy.version").__version__
        except ImportError:
            found = "not installed"
        if found != version:
            return f"{worker} has netstudy {found}, but this is {version}; install the same version there"
        try:
            return importlib.import_module("netstudy.sweep.worker.entry").take_step(name, token, job, cases, *inputs)
        except distributed.Reschedule:
            raise
        except Exception as error:
            return f"{worker}: {error}"

    return step


def take_step(name: str, token: str, packed: bytes | None, cases: bytes, *inputs: object) -> object:
    """`name` is a method of `Steps`. A job that is not `packed` lies with the scheduler, under its token."""
    host = DaskHost()
    with _loading:
        loaded = _jobs.pop(token, None) or _load(packed or bytes(host.metadata(job_key(token))))
        _jobs[token] = loaded
        while len(_jobs) > MOST_JOBS:
            del _jobs[next(iter(_jobs))]
    job, task = loaded
    minder = Minder(host, job_key(token), job.checkpoints, job.checkpoint_seconds)
    with ExitStack() as stack:
        child = None
        if task.timeout:
            from netstudy.sweep.worker.timed import Child, child_for

            child = stack.enter_context(child_for(token, Child(job.task, job.logs.levels, task.timeout)))
        steps = Steps(job, task, np.frombuffer(cases, dtype=np.intp), minder, child)

        def look() -> Pulse | None:
            minder.voice.keep_up()
            if hand_in := steps.hand_in():
                host.send(job_key(token), hand_in)
            return minder.pulse()

        stack.enter_context(host.beating(job_key(token), look, lambda: minder.wants_threads))
        if job.claim:
            stack.enter_context(minder.voice.listening(job.logs, host.is_alone and job.driver != this_process()))
        return getattr(steps, name)(*inputs)


def job_key(token: str) -> str:
    return f"job-{token}"


def _load(packed: bytes) -> tuple[Job, Task]:
    job: Job = pickle.loads(packed)
    if job.claim:
        _check_store(job.claim)
    return job, load_task(job)


def load_task(job: Job) -> Task:
    try:
        task: Task = internals.load_apart(job.task) if job.driver == this_process() else pickle.loads(job.task)
    except Exception as error:
        if job.driver == this_process():
            raise ClusterError(f"the task cannot be copied ({describe(error)}); make it picklable") from None
        raise ClusterError(f"it cannot load the task ({describe(error)}); install the same packages there") from None
    pools.keep_bytes(task, job.task)
    return task


def _check_store(claim: Claim) -> None:
    store = claim.store
    # Finding this run's own lock proves that the path leads to the driver's storage, not to a private disk.
    if not claim.is_current():
        raise ClusterError(f"it cannot see the store {store}; put the store on storage that all workers share")
    with store.reporting("write the store"):
        probe = f"status/{uuid.uuid4().hex}.partial"
        store.write(probe, socket.gethostname().encode())
        store.delete(probe)
