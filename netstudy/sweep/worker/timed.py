"""Cases with a timeout run in a child process: nothing else can be stopped for sure, and no worker is harmed.

The block, its results so far and its writes stay with the parent.
"""

import json
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from netstudy.base.progress import duration
from netstudy.sweep import internals
from netstudy.sweep.definition.task import Parameters, Record
from netstudy.sweep.worker.faults import Relayed, fault_at
from netstudy.sweep.worker.host import FIRST_LOOK, Retired
from netstudy.sweep.worker.minder import Minder
from netstudy.sweep.worker.spool import Spool

# A child waits so long for the next block of its study.
IDLE_SECONDS = 5.0
# For a child that has run out of time: to read what it has sent, and for it to say where it is.
GRACE_SECONDS, LAST_WORDS_SECONDS = 1.0, 10.0
_PROGRAM = """
import json, sys
sys.path[:], descriptors = json.loads(sys.argv.pop())
from netstudy.sweep.worker.child import serve
serve(*descriptors)
"""


class Child:
    """It stands in for a task's `run` and `prepare`. The process starts on first need, and again after a kill."""

    def __init__(self, packed_task: bytes, levels: Mapping[str, int], timeout: float) -> None:
        self.orders, self.timeout = (packed_task, levels), timeout
        self._process: subprocess.Popen[bytes] | None = None
        self._exits = ExitStack()

    def run(self, parameters: Parameters, records: Mapping[str, Record], watch: Minder) -> object:
        return self._call(parameters, records, watch)

    def prepare(self, parameters: Parameters, watch: Minder) -> object:
        return self._call(parameters, None, watch)

    def close(self) -> None:
        """End it, with all that it has started."""
        if self._process:
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None
        self._exits.close()

    def _start(self) -> None:
        self.close()
        self._out, self._err, self._stacks = Spool("stdout"), Spool("stderr"), Spool("stderr")
        self._connection, theirs = multiprocessing.Pipe()
        lifeline, held = os.pipe()
        self._exits.callback(os.close, held)
        for each in (self._out, self._err, self._stacks, self._connection):
            self._exits.callback(each.close)
        descriptors = theirs.fileno(), self._stacks.descriptor, lifeline
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", _PROGRAM, json.dumps([list(map(str, sys.path)), descriptors])],
                stdin=subprocess.DEVNULL,
                stdout=self._out.descriptor,
                stderr=self._err.descriptor,
                pass_fds=descriptors,
                process_group=0,
            )
        finally:
            theirs.close()
            os.close(lifeline)
        self._send(self.orders)

    def _send(self, message: object) -> None:
        with suppress(ConnectionError):  # it has died, which the next wait finds
            self._connection.send(message)

    def _call(self, parameters: Parameters, records: Mapping[str, Record] | None, minder: Minder) -> object:
        try:
            if self._process is None or self._process.poll() is not None:
                self._start()
            self._send((dict(parameters), None if records is None else list(records)))
            how, answer = self._serve(records or {}, minder)
        except BaseException:
            self.close()
            raise
        if how == "failed":
            raise Relayed(answer)
        return internals.load_apart(answer)

    def _serve(self, records: Mapping[str, Record], minder: Minder) -> tuple[str, Any]:
        """Do as the child asks, until it has an answer. The clock runs from when it says so."""
        deadline, seconds_left = math.inf, self.timeout
        while True:
            match self._next_message(deadline, minder):
                case "clock", True:
                    deadline, seconds_left = math.inf, min(deadline - time.monotonic(), seconds_left)
                case "clock", False:
                    deadline = time.monotonic() + seconds_left
                case "said", said:
                    minder.voice.ear.hear(said)
                case "record", field, row, values:
                    records[field](row, values)
                case "ask", method, *arguments:
                    self._send(getattr(minder, method)(*arguments))
                case how, answer:
                    self._pass_output(minder)
                    return how, answer

    def _next_message(self, deadline: float, minder: Minder) -> Any:
        assert self._process
        while time.monotonic() < deadline + GRACE_SECONDS:
            if self._connection.poll(min(max(deadline - time.monotonic(), 0), FIRST_LOOK)):
                try:
                    return self._connection.recv()
                except (EOFError, OSError):
                    raise self._last_words(minder, has_died=True) from None
            if self._process.poll() is not None and not self._connection.poll():  # its own children hold the socket
                raise self._last_words(minder, has_died=True)
            if time.monotonic() >= deadline:
                break
            if minder.host.is_cancelled and not minder.host.is_retiring:
                raise Retired
            self._pass_output(minder)
        self._process.send_signal(signal.SIGUSR2)
        raise self._last_words(minder, has_died=False)

    def _last_words(self, minder: Minder, has_died: bool) -> Relayed:
        assert self._process
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(LAST_WORDS_SECONDS)
        self._pass_output(minder)
        what = "the reference of this case" if minder.subject.is_reference else "the case"
        if has_died:
            code = self._process.returncode or 0
            why = f"killed its process ({signal.strsignal(-code) if code < 0 else f'exit code {code}'})"
        else:
            why = f"timed out after {duration(self.timeout) if self.timeout >= 0.1 else f'{self.timeout:g} s'}"
        return Relayed(fault_at(f"{what} {why}", self._stacks.new_text()))

    def _pass_output(self, minder: Minder) -> None:
        self._out.pass_to(minder.voice.ear)
        self._err.pass_to(minder.voice.ear)


_idle: dict[Child, tuple[str, threading.Timer]] = {}
_choosing = threading.Lock()


@contextmanager
def child_for(token: str, new: Child) -> Iterator[Child]:
    """One that an earlier block of the same run has left, or else `new`."""
    with _choosing:
        child = next((child for child, (its_token, _) in _idle.items() if its_token == token), new)
        if child is not new:
            _idle.pop(child)[1].cancel()
    try:
        yield child
    finally:
        timer = threading.Timer(IDLE_SECONDS, _dismiss, [child])
        timer.daemon = True
        with _choosing:
            _idle[child] = token, timer
            timer.start()


def _dismiss(child: Child) -> None:
    with _choosing:
        was_idle = _idle.pop(child, None)
    if was_idle:
        child.close()
