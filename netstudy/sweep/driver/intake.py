"""The driver's side of one study, wherever its blocks run: outcomes go to the recorder, and the user is told."""

import linecache
import re
import time
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from netstudy.base.progress import Progress
from netstudy.base.signals import uninterrupted
from netstudy.store.checkpoints import Checkpoints
from netstudy.store.failures import MOST_LISTED
from netstudy.store.labels import label_text
from netstudy.store.runlog import Run, Trace
from netstudy.store.running import note_running
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.driver.echo import Echo
from netstudy.sweep.driver.pulses import Pulses
from netstudy.sweep.driver.queue import BlockQueue
from netstudy.sweep.driver.recorder import FLUSH_SECONDS, Recorder
from netstudy.sweep.driver.workload import Block
from netstudy.sweep.worker.faults import MOST_KINDS, Fault, fit_to_keep, kind_of_fault
from netstudy.sweep.worker.outcome import HandIn, Outcome

_FRAME_WITHOUT_SOURCE = re.compile(r'^  File "(.*)", line (\d+), in .*$(?!\n    )', re.MULTILINE)


class Traces:
    """A run's tracebacks, one for each kind of failure, on their way into its entry in the run log."""

    def __init__(self, grid: Grid, entry: Run) -> None:
        self.grid, self.entry = grid, entry
        self.has_news = False
        self._kinds: dict[Hashable, Trace] = {}

    def add(self, fault: Fault, cases: Sequence[int]) -> None:
        """`fault` is that of the first of `cases`."""
        kind = kind_of_fault(fault)
        if kind not in self._kinds:
            if not fault.trace or len(self._kinds) >= MOST_KINDS:
                return
            text = fit_to_keep(_FRAME_WITHOUT_SOURCE.sub(_with_source, fault.trace))
            self._kinds[kind] = Trace(message=fault.message, text=text, cases=[])
            self.entry["tracebacks"] = list(self._kinds.values())
        listed = self._kinds[kind]["cases"]
        for case in cases[: MOST_LISTED - len(listed)]:
            listed.append({name: label_text(label) for name, label in self.grid.case(case).items()})
            self.has_news = True


def _with_source(frame: re.Match[str]) -> str:
    """A worker has no notebook's cells, and may not have the script."""
    source = linecache.getline(frame[1], int(frame[2])).strip()
    return f"{frame[0]}\n    {source[:500]}" if source else frame[0]


class Intake:
    def __init__(
        self, blocks: BlockQueue, recorder: Recorder, progress: Progress, checkpoints: Checkpoints, echo: Echo
    ) -> None:
        self.blocks, self.recorder, self.progress, self.checkpoints = blocks, recorder, progress, checkpoints
        self.echo, self.pulses = echo, Pulses(blocks.work)
        self._traces = Traces(blocks.work.grid, recorder.entry)
        self._running_noted = 0.0

    def take(self, block: Block, outcome: Outcome) -> None:
        if outcome.hand_in:
            self.take_hand_in(block, outcome.hand_in)
        if block.has_handed_in and not (outcome.hand_in and outcome.hand_in.case == block.cases[0]):
            self.blocks.again(block)  # Dask has run it anew, with the cases that have since gone elsewhere
            return
        for field in outcome.unwritten:
            self.recorder.add_field(field)
        for batch in outcome.batches:
            self.recorder.add(batch)
        self.recorder.fail(outcome.failures)
        for fault, cases in outcome.faults:
            self._traces.add(fault, cases)
        self.echo.take(outcome.unsaid)
        self.blocks.finished(block, outcome.left, outcome.seconds)
        self.pulses.note_work(outcome.seconds)
        over = np.setdiff1d(block.sent, outcome.left) if len(outcome.left) else block.sent
        self.pulses.note_over(over, outcome.seconds)

    def take_hand_in(self, block: Block, hand_in: HandIn) -> None:
        """If it is this block's, and has not been taken yet. Only the slow case is then left in the block."""
        if np.array_equal(block.sent, hand_in.sent):
            is_slow = block.cases == hand_in.case
            self.take(replace(block, cases=block.cases[~is_slow], limit=block.limit - 1), hand_in.outcome)
            block.cases, block.has_handed_in = block.cases[is_slow], True

    def fail(self, cases: list[int], fault: Fault) -> None:
        self.recorder.fail(dict.fromkeys(cases, fault.message))
        self._traces.add(fault, cases)
        self.pulses.note_over(np.array(cases))

    def flush(self) -> None:
        with uninterrupted():
            if self._traces.has_news:
                self._traces.has_news = False
                self.recorder.writer.commit()
            self.recorder.flush()
            self.checkpoints.remove(self.pulses.spent_checkpoints())

    def show_progress(self) -> None:
        """Here, and for `netstudy status`."""
        self.progress.update(self.recorder.done, self.recorder.failed, self.pulses.outlook, self._delay)
        if self.pulses.has_news and time.monotonic() - self._running_noted > FLUSH_SECONDS:
            self.pulses.has_news, self._running_noted = False, time.monotonic()
            note_running(self.checkpoints.claim, self.pulses.running())

    def _delay(self) -> str:
        return self.pulses.delay(self.echo.name)

    def close(self, complete: bool) -> None:
        self.pulses.take_in()
        self.progress.update(self.recorder.done, self.recorder.failed, self.pulses.outlook, last=True)
        self.echo.close()
        self.recorder.finish(complete)
        self.checkpoints.remove(self.pulses.spent_checkpoints())
