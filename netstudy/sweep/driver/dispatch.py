"""The Dask graph of a run. Blocks are submitted as workers come free, so the graph stays small."""

import queue
import time
import uuid
import warnings
from concurrent.futures import CancelledError
from contextlib import suppress

from distributed import Future, KilledWorker

from netstudy.base.progress import Progress
from netstudy.base.signals import uninterrupted
from netstudy.errors import ClusterError
from netstudy.store.location import without_secrets
from netstudy.sweep.clusters.base import Cluster
from netstudy.sweep.driver.queue import Block, BlockQueue
from netstudy.sweep.driver.recorder import Recorder
from netstudy.sweep.worker.block import Outcome, entry_point
from netstudy.version import __version__

# A larger job is sent only to a worker that says it lacks it.
SMALL_JOB = 2**16
KILLED = "the case killed its worker: it crashed, or ran out of memory"


class Dispatcher:
    def __init__(self, cluster: Cluster, blocks: BlockQueue, recorder: Recorder, job: bytes) -> None:
        self.cluster, self.blocks, self.recorder, self.job = cluster, blocks, recorder, job
        self.token = uuid.uuid4().hex
        self.function = entry_point(__version__)
        self.flying: dict[Future[Outcome | str], Block] = {}
        self.landed: queue.SimpleQueue[Future[Outcome | str]] = queue.SimpleQueue()
        self.submitted, self.patience = 0, 3.0

    def run(self, progress: Progress) -> None:
        threads, asked, began = 0, 0.0, time.monotonic()
        try:
            while self.flying or len(self.blocks):
                # Often at first, while workers arrive.
                if time.monotonic() - asked > (1.0 if threads and time.monotonic() > began + 3 else 0.1):
                    threads = self.cluster.tend(len(self.blocks) + len(self.flying))
                    asked = time.monotonic()
                self._submit(threads)
                with suppress(queue.Empty):
                    self._collect(self.landed.get(timeout=0.1))
                if self.recorder.is_due():
                    self._submit(threads)
                    with uninterrupted():
                        self.recorder.flush()
                progress.update(self.recorder.done, self.recorder.failed)
        finally:
            progress.update(self.recorder.done, self.recorder.failed, last=True)
            for future in self.flying:
                future.release()

    def _submit(self, threads: int) -> None:
        # Short blocks queue up on the workers to hide the round trip. A long one waits for a free worker.
        while len(self.flying) < threads * (3 if self.blocks.next_is_short() else 1):
            block = self.blocks.pop(threads, idle=not self.flying)
            if block is None:
                return
            self.submitted += 1
            job = self.job if block.send_job or len(self.job) < SMALL_JOB else None
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self.cluster.client.submit(
                    self.function,
                    *(self.token, job, block.sent.tobytes()),
                    key=f"block-{self.token}{self.submitted:08x}",
                    priority=-self.submitted,
                )
            self.flying[future] = block
            future.add_done_callback(self.landed.put)

    def _collect(self, future: "Future[Outcome | str]") -> None:
        try:
            outcome = future.result(timeout=self.patience)
        except TimeoutError:  # its worker left before the result did, and Dask computes it again
            self.patience *= 1.5
            future.add_done_callback(self.landed.put)
            return
        except KilledWorker:
            outcome = None
        except (CancelledError, OSError) as error:
            reason = without_secrets(str(error)) or "its tasks were cancelled"
            raise ClusterError(f"lost the cluster ({reason}); run again to resume") from None
        if isinstance(outcome, str):
            raise ClusterError(without_secrets(outcome))
        with uninterrupted():
            self._record(self.flying.pop(future), outcome)
        future.release()

    def _record(self, block: Block, outcome: Outcome | None) -> None:
        if outcome is None:
            if self.blocks.lost(block):
                self.recorder.fail({int(block.cases[0]): KILLED})
            return
        for batch in outcome.batches:
            self.recorder.add(batch)
        self.recorder.fail(outcome.failures)
        self.blocks.finished(block, outcome.left, outcome.seconds, outcome.needs_job)
