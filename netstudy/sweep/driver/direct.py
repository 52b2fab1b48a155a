"""A study's blocks run one by one on the calling thread, where debuggers and profilers see them."""

import contextlib
import decimal
import os
import random
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from netstudy.base.debugging import is_debugger_among
from netstudy.base.progress import say
from netstudy.base.signals import uninterrupted
from netstudy.identity.randomness import reseed_shared
from netstudy.sweep.definition.task import Task
from netstudy.sweep.driver.intake import Intake
from netstudy.sweep.driver.workload import Block
from netstudy.sweep.worker.block import Steps
from netstudy.sweep.worker.entry import load_task
from netstudy.sweep.worker.host import FIRST_LOOK, Host, Pulse
from netstudy.sweep.worker.minder import Minder
from netstudy.sweep.worker.outcome import Job, Prepared
from netstudy.sweep.worker.voice import Speech, Unsaid

if TYPE_CHECKING:
    from netstudy.sweep.worker.timed import Child


class DirectRun(Host):
    """A second thread saves results and shows progress meanwhile. It and the first take turns at the intake."""

    def __init__(self, job: Job, intake: Intake) -> None:
        super().__init__()
        self.job, self.intake = job, intake
        self._minder = Minder(self, "", job.checkpoints, job.checkpoint_seconds)
        self._references: dict[int, Prepared] = {}
        self._current: tuple[Block, Steps] | None = None
        self._turn = threading.Lock()
        self._error: Exception | None = None

    def tell(self, topic: str, pulse: Pulse) -> None:
        self.intake.pulses.hear(pulse)

    def send(self, topic: str, news: object) -> None:
        assert isinstance(news, Speech | Unsaid)
        self.intake.echo.take(news)

    def run(self) -> None:
        with _as_on_a_worker(), self._kept_up():
            # A copy, as a worker has: it lacks what the identity cannot see, and what it changes is not the user's.
            task = load_task(self.job)
            with self._child(task) as child:
                while block := self._next_block():
                    self._run(block, Steps(self.job, task, block.sent, self._minder, child))

    def _child(self, task: Task) -> "contextlib.AbstractContextManager[Child | None]":
        if not task.timeout:
            return contextlib.nullcontext()
        from netstudy.sweep.worker.timed import Child

        say(f"{self.intake.echo.study}: with a timeout, cases run in a child process, out of a debugger's reach")
        return contextlib.closing(Child(self.job.task, self.job.logs.levels, task.timeout))

    def _next_block(self) -> Block | None:
        with self._turn:
            if self._error:
                raise self._error
            if self.intake.recorder.is_due():
                self.intake.flush()
            return None if self.intake.blocks.next_seconds() is None else self.intake.blocks.pop(1)

    def _run(self, block: Block, steps: Steps) -> None:
        self._current, family = (block, steps), block.family
        try:
            with self._minder.voice.listening(self.job.logs._replace(levels={}), has_own_process=False):
                if family and family.number not in self._references:
                    self._references = {family.number: steps.reference()}  # a family's blocks come together
                steps.run_all(self._references[family.number] if family else None)
        except KeyboardInterrupt:
            if not steps.may_be_torn():
                self._take(block, steps)
            raise
        self._take(block, steps)

    def _take(self, block: Block, steps: Steps) -> None:
        with uninterrupted(), self._turn:
            self._current, outcome = None, steps.outcome()
            if outcome.hand_in and not outcome.batches and not outcome.failures:  # the slow case was interrupted
                return
            self.intake.take(block, outcome)

    @contextlib.contextmanager
    def _kept_up(self) -> Iterator[None]:
        is_over, caller = threading.Event(), threading.get_ident()

        def keep_up() -> None:
            while not is_over.wait(FIRST_LOOK) and not self._error:
                with self._turn:
                    try:
                        self._keep_up(is_shown=not is_debugger_among(sys._current_frames().get(caller)))
                    except Exception as error:
                        self._error = error

        keeper = threading.Thread(target=keep_up, name="netstudy keeper", daemon=True)
        keeper.start()
        try:
            yield
        finally:
            with uninterrupted():
                is_over.set()
                keeper.join()
        if self._error:
            raise self._error

    def _keep_up(self, is_shown: bool) -> None:
        if pulse := self._minder.pulse():
            self.tell("", pulse)
        self.intake.pulses.take_in()
        if self._current and (hand_in := self._current[1].hand_in()):
            self.intake.take_hand_in(self._current[0], hand_in)
        if self.intake.recorder.is_due():
            self.intake.flush()
        if is_shown:
            self.intake.show_progress()


@contextlib.contextmanager
def _as_on_a_worker() -> Iterator[None]:
    """Cases neither see nor change the caller's random state and arithmetic modes, which no store compares."""
    with contextlib.ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())
        undo.callback(os.chdir, os.getcwd())
        undo.enter_context(decimal.localcontext(decimal.DefaultContext))
        undo.enter_context(np.errstate(all="warn", under="ignore"))
        reseed_shared()
        yield
