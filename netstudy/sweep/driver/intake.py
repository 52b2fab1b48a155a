"""The driver's side of one study, wherever its blocks run: outcomes go to the recorder, and progress is shown."""

import numpy as np

from netstudy.base.progress import Progress
from netstudy.base.signals import uninterrupted
from netstudy.store.checkpoints import Checkpoints
from netstudy.sweep.driver.blocks import Block
from netstudy.sweep.driver.pulses import Pulses
from netstudy.sweep.driver.queue import BlockQueue
from netstudy.sweep.driver.recorder import Recorder
from netstudy.sweep.worker.block import Outcome


class Intake:
    def __init__(self, blocks: BlockQueue, recorder: Recorder, progress: Progress, checkpoints: Checkpoints) -> None:
        self.blocks, self.recorder, self.progress, self.checkpoints = blocks, recorder, progress, checkpoints
        self.pulses = Pulses(blocks.work)

    def take(self, block: Block, outcome: Outcome) -> None:
        for field in outcome.unwritten:
            self.recorder.add_field(field)
        for batch in outcome.batches:
            self.recorder.add(batch)
        self.recorder.fail(outcome.failures)
        self.blocks.finished(block, outcome.left, outcome.seconds)
        self.pulses.note_work(outcome.seconds)
        self.pulses.note_over(np.setdiff1d(block.sent, outcome.left) if len(outcome.left) else block.sent)

    def flush(self) -> None:
        with uninterrupted():
            self.recorder.flush()
            self.checkpoints.remove(self.pulses.spent_checkpoints())

    def show_progress(self, last: bool = False) -> None:
        self.progress.update(self.recorder.done, self.recorder.failed, self.pulses.outlook, last)

    def close(self, complete: bool) -> None:
        self.pulses.take_in()
        self.show_progress(last=True)
        self.recorder.finish(complete)
        self.checkpoints.remove(self.pulses.spent_checkpoints())
