"""The process in which cases with a timeout run. It computes; all else it asks of its parent, `timed.py`."""

import faulthandler
import fcntl
import os
import pickle
import signal
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle

from netstudy.base.watch import Snapshot, Watch, timekeepers
from netstudy.errors import NetstudyError
from netstudy.sweep.definition import pools
from netstudy.sweep.definition.task import Parameters, Record, Task
from netstudy.sweep.worker.faults import describe, fault_of
from netstudy.sweep.worker.listening import Ear


class _Parent(Watch):
    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def tell(self, *message: object) -> None:
        self.connection.send(message)

    def ask(self, *question: object) -> Any:
        self.tell("ask", *question)
        return self.connection.recv()

    def threads(self) -> int:
        return int(self.ask("threads"))

    def wants_snapshot(self, share: float) -> bool:
        return bool(self.ask("wants_snapshot", share))

    def save(self, snapshot: Snapshot) -> None:
        self.ask("save", dict(snapshot))

    def saved(self) -> Snapshot | None:
        snapshot: Snapshot | None = self.ask("saved")
        return snapshot

    def recorder(self, field: str) -> Record:
        return lambda row, values: self.tell("record", field, row, values)


def serve(socket: int, stacks: int, lifeline: int) -> None:
    """The arguments are file descriptors."""
    for descriptor in (socket, stacks, lifeline):
        os.set_inheritable(descriptor, False)
    _end_with(lifeline)
    # These need no GIL. The second writes where the case is, and then lets the signal end the process.
    faulthandler.enable(stacks)
    signal.signal(signal.SIGUSR2, signal.SIG_DFL)
    faulthandler.register(signal.SIGUSR2, stacks, chain=True)

    parent = _Parent(Connection(socket))
    ear = Ear(lambda said: parent.tell("said", said))
    packed, levels = parent.connection.recv()
    task = pickle.loads(packed)
    pools.keep_bytes(task, packed)
    timekeepers.append(lambda is_off: parent.tell("clock", is_off))
    with ear.listening(levels), suppress(EOFError):
        while True:
            call = parent.connection.recv()
            parent.tell("clock", False)
            try:
                answer: tuple[str, object] = "returned", _packed(_result(task, parent, *call))
            except BaseException as error:
                answer = "failed", fault_of(error)
            ear.end_lines()
            parent.tell(*answer)


def _result(task: Task, parent: _Parent, parameters: Parameters, fields: list[str] | None) -> object:
    if fields is None:
        return task.prepare(parameters, parent)
    return task.run(parameters, {field: parent.recorder(field) for field in fields}, parent)


def _packed(result: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(result))
    except Exception as error:
        raise NetstudyError(f"its results cannot be pickled ({describe(error)}); return numbers and arrays") from None


def _end_with(lifeline: int) -> None:
    """When the pipe closes, as by the parent's death, Linux ends this process group, whatever holds the GIL."""
    signal.signal(signal.SIGIO, signal.SIG_DFL)
    with suppress(OSError):
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
