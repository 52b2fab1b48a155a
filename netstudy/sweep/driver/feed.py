"""One study on its way through a cluster: its blocks become Dask tasks, and their outcomes go to its recorder."""

import pickle
import queue
import warnings
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from distributed import Client, Future, KilledWorker

from netstudy.base.signals import uninterrupted
from netstudy.errors import ClusterError
from netstudy.store.location import without_secrets
from netstudy.sweep.driver.graph import Graph, Key
from netstudy.sweep.driver.intake import Intake
from netstudy.sweep.driver.workload import Block, Family, new_number
from netstudy.sweep.worker.entry import job_key
from netstudy.sweep.worker.faults import Fault
from netstudy.sweep.worker.outcome import HandIn, Outcome, Prepared
from netstudy.sweep.worker.voice import Speech, Unsaid

# A larger job is left with the scheduler, where each worker asks for it once.
SMALL_JOB = 2**16
FEW_BLOCKS = 8
# Of the results that may pile up if the workers outrun the store.
MOST_BYTES_IN_FLIGHT = 2**28
KILLED = "the {} killed its worker: it crashed, ran out of memory, or held the GIL until its job ended"

Result = Outcome | Prepared | KilledWorker | str


class Feed:
    def __init__(self, client: Client, graph: Graph, intake: Intake) -> None:
        self.client, self.graph, self.intake = client, graph, intake
        self.blocks, self.recorder, self.pulses = intake.blocks, intake.recorder, intake.pulses
        # Each block that is out, by the key that ends it.
        self.flying: dict[Key, Block] = {}
        self._held: dict[Key | str, Future[Any]] = {}
        self._last_size = 0
        self._news: queue.SimpleQueue[Speech | Unsaid | HandIn] = queue.SimpleQueue()

    def work_left(self) -> int:
        """How many workers it could keep busy."""
        references = {block.family.number for block in self.flying.values() if block.family}
        return len(self.blocks) + len(self.flying) + len(references)

    def is_done(self) -> bool:
        return not self.flying and not len(self.blocks)

    def is_idle(self) -> bool:
        return not self.flying and all(future.done() for future in self._held.values())

    def has_room(self, threads: int, taken: int) -> bool:
        """Whether another block may go out, after `taken` that are about to."""
        if self.blocks.next_seconds() is None:
            return False
        out = len(self.flying) + taken
        if out < max(FEW_BLOCKS, 3 * threads):
            return True
        return not self.blocks.is_learning() and out * self._last_size < MOST_BYTES_IN_FLIGHT

    def submit(self, blocks: Sequence[Block]) -> "list[Future[Any]]":
        """Returns the futures that end the blocks."""
        tasks: dict[Key, Any] = {}
        priorities: dict[Key, int] = defaultdict(int)
        for block in blocks:
            tasks |= self.graph.tasks(block)
            # Measuring is quick, and until it is done a kill loses the case. It keeps the top priority, 0.
            priorities[self.graph.solve_key(block)] = -2 * (block.rank or 0) - 2
            if block.family:
                priorities.setdefault(self.graph.reference_key(block.family), -2 * (block.rank or 0) - 1)
            self.flying[self.graph.outcome_key(block)] = block
        self._send(tasks, priorities.__getitem__)
        return [self._held[self.graph.outcome_key(block)] for block in blocks]

    def try_suspect(self) -> "list[Future[Any]]":
        """Submit one task that may kill its worker: a suspect's reference if that is not there, or else itself."""
        block = self.blocks.suspects.popleft()
        if block.family:
            reference = self._held.get(self.graph.reference_key(block.family))
            if reference is None or reference.status != "finished":
                self._renew(block.family)
                key = self.graph.reference_key(block.family)
                self.flying[key] = block
                self._send({key: self.graph.tasks(block)[key]})
                return [self._held[key]]
        return self.submit([block])

    def land(self, key: Key, result: Result) -> None:
        if isinstance(result, str):
            raise ClusterError(without_secrets(result))
        with uninterrupted():
            block = self.flying.pop(key)
            if key[0] == self.graph.name("reference"):
                self._land_trial(block, isinstance(result, KilledWorker))
                return
            self._release(key)
            if isinstance(result, KilledWorker):
                self._land_death(block, result.task)
            elif isinstance(result, Outcome):
                self._land_outcome(block, result)

    def _hear(self, event: tuple[float, Any]) -> None:
        """On the client's thread."""
        if isinstance(event[1], bytes):
            self._news.put(pickle.loads(event[1]))
        else:
            self.pulses.hear(event[1])

    def _take_news(self) -> None:
        for _ in range(self._news.qsize()):
            news = self._news.get()
            if not isinstance(news, HandIn):
                self.intake.echo.take(news)
                continue
            with uninterrupted():
                for block in self.flying.values():
                    self.intake.take_hand_in(block, news)

    def keep_up(self) -> None:
        self._take_news()
        self.pulses.take_in()
        if self.recorder.is_due():
            with uninterrupted():
                self._give_up_hopeless()
                self._give_up_unmeasurable()
                self.intake.flush()
        if not self.is_done():  # the intake has the last word
            self.intake.show_progress()

    def close(self) -> None:
        self.flying.clear()
        for key in list(self._held):
            self._release(key)
        with suppress(Exception):  # the cluster may be lost
            self.client.unsubscribe_topic(job_key(self.graph.token))
        self._take_news()

    def _send(self, tasks: dict[Key, Any], priority: Any = 0) -> None:
        new = {key: task for key, task in tasks.items() if key not in self._held}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = self.client.get(new, list(new), sync=False, priority=priority)
        self._held.update(zip(new, futures, strict=True))

    def open(self) -> None:
        """The scheduler forgets a key's metadata with the key, so even a killed driver leaves no job there."""
        key = job_key(self.graph.token)
        self.client.subscribe_topic(key, self._hear)
        if self.graph.job and len(self.graph.job) > SMALL_JOB:
            self._held[key] = self.client.submit(int, key=key, priority=1)
            self.client.set_metadata(key, self.graph.job)
            self.graph.job = None

    def _land_outcome(self, block: Block, outcome: Outcome) -> None:
        self.intake.take(block, outcome)
        self._last_size = outcome.size
        self._settle(block, len(block.sent) - len(outcome.left))

    def _land_death(self, block: Block, blamed: Any) -> None:
        self.pulses.take_in()
        self.pulses.note_stopped(block.sent, is_reference=blamed[0] == self.graph.name("reference"))
        if self.pulses.has_advanced(block.sent):  # what goes on from a checkpoint is not killing its workers
            block.deaths = 0
            if block.family:
                block.family.deaths = 0
        if block.family and blamed[0] == self.graph.name("reference"):
            # Each block of the family hears of it. Their own tasks go on, and are not run again.
            if blamed == self.graph.reference_key(block.family):
                block.family.deaths += 1
                self._renew(block.family)
            self.blocks.wait_for_reference(block)
        elif self.blocks.lost(block):
            self._fail(block, Fault(KILLED.format("case")))
        else:
            self._settle(block, 0)

    def _land_trial(self, block: Block, died: bool) -> None:
        """Of a reference, which ran alone."""
        if died and not self.pulses.has_advanced(block.sent):
            for kin in self.blocks.take_family(block):
                self._fail(kin, Fault(KILLED.format("reference of this case")))
        else:
            self.blocks.suspects.appendleft(block)

    def _fail(self, block: Block, fault: Fault) -> None:
        self.intake.fail(block.cases.tolist(), fault)
        self._settle(block, len(block.cases))

    def _give_up_hopeless(self) -> None:
        for case, reason in list(self.pulses.hopeless()):
            for key, block in [(key, block) for key, block in self.flying.items() if case in block.sent]:
                del self.flying[key]
                self._release(key)
                self.intake.fail([case], Fault(reason))
                self.blocks.without(block, case)
                self._settle(block, 1)

    def _give_up_unmeasurable(self) -> None:
        """The levels whose reference has failed. Those that are running stop once Dask has cancelled them."""
        for key, block in list(self.flying.items()):
            if block.family and (fault := self.pulses.reference_failure(block.family.case)):
                del self.flying[key]
                self._release(key)
                self._fail(block, fault)

    def _settle(self, block: Block, cases_over: int) -> None:
        """Let go of the block's task, and of the reference once no case needs it."""
        self._release(self.graph.solve_key(block))
        if block.family:
            block.family.left -= cases_over
            if not block.family.left:
                self._release(self.graph.reference_key(block.family))

    def _renew(self, family: Family) -> None:
        """Give the reference a new key, since Dask remembers the failure of the old one."""
        self._release(self.graph.reference_key(family))
        family.number = new_number()

    def _release(self, key: Key | str) -> None:
        if (future := self._held.pop(key, None)) is not None:
            future.release()
