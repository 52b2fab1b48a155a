"""What happens on a worker: one block of cases, whole or in steps."""

import itertools
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from netstudy.base.debugging import is_quit
from netstudy.errors import NetstudyError, StoreError
from netstudy.store.checkpoints import Checkpoints
from netstudy.store.chunks import groups_of
from netstudy.store.fields import FieldWriter, Unwritten
from netstudy.store.labels import Indices
from netstudy.store.location import without_secrets
from netstudy.store.lock import Claim
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.definition.task import Record, Remarked, Task, Unmeasured
from netstudy.sweep.definition.unpacking import this_process
from netstudy.sweep.worker.host import Retired
from netstudy.sweep.worker.minder import Minder, Subject
from netstudy.sweep.worker.outputs import Batch, Collector

# A block that runs longer or returns more hands its other cases back, so a poor estimate costs little.
MOST_SECONDS = 10.0
MOST_BYTES = 2**26


@dataclass
class Job:
    """What all blocks of a study have in common. `field_paths` is by the key of a case's group.

    Without a `claim` there is no store to write fields to, and no driver to hand cases back to.
    """

    task: bytes
    grid: Grid
    claim: Claim | None = None
    field_paths: dict[int, str] = field(default_factory=dict)
    checkpoints: Checkpoints | None = None
    checkpoint_seconds: float | None = None
    driver: tuple[str, int] = field(default_factory=this_process)


@dataclass
class Outcome:
    batches: list[Batch]
    failures: dict[int, str]
    unwritten: list[Unwritten]
    left: Indices
    seconds: float
    size: int


class Prepared(NamedTuple):
    """What a family shares, or why it could not be made."""

    value: Any = None
    failure: str = ""


class Solved(NamedTuple):
    """A block that waits for its reference. `waiting` has each case's seconds and results, by its place."""

    outcome: Outcome
    waiting: dict[int, tuple[float, Unmeasured]]


def describe(error: BaseException) -> str:
    text = str(error) if isinstance(error, NetstudyError) else f"{type(error).__name__}: {error}"
    return without_secrets(text)[:2000].encode(errors="backslashreplace").decode()


class Steps:
    """A block is one Dask task, `whole`, or three: `reference`, `solve` and `measure`."""

    def __init__(self, job: Job, task: Task, cases: Indices, minder: Minder) -> None:
        self.began, grid = time.perf_counter(), job.grid
        self.job, self.task, self.cases, self.minder = job, task, cases, minder
        # Lists by a case's place in the block, since a case may take only microseconds.
        self.numbers, self.parameters = cases.tolist(), grid.parameters(cases)
        self.groups = grid.keys(cases, grid.split_dims).tolist()
        inner = [along.tolist() for dim, along in enumerate(grid.unravel(cases)) if dim in grid.inner_dims]
        self.positions = list(zip(*inner, strict=True)) or [()] * len(cases)
        self.writers = {group: self._field_writers(group) for group in set(self.groups)}
        self.collector = Collector(task, grid.names)
        self.tried: list[int] = []
        self.waiting: dict[int, tuple[float, Unmeasured]] = {}

    def whole(self) -> Outcome:
        self.run_all()
        return self.outcome()

    def run_all(self, known: Prepared | None = None) -> None:
        """`known` is the reference, if all the cases have one and it is at hand."""
        for family in self._while_there_is_time(self._families()):
            prepared = known or (self._prepare(family[0]) if self.task.shared else None)
            for i in family:
                self._attempt(i, prepared)

    def reference(self) -> Prepared:
        prepared = self._prepare(0)
        if prepared.failure:
            self.minder.tell_failure(prepared.failure)
        return prepared

    def solve(self) -> Solved:
        for (i,) in self._while_there_is_time([[i] for i in range(len(self.cases))]):
            self._attempt(i, None)
        return Solved(self.outcome(), self.waiting)

    def measure(self, solved: Solved, prepared: Prepared) -> Outcome:
        earlier, self.waiting = solved
        self.collector.failures.update(earlier.failures)
        for i in range(len(self.cases)) if prepared.failure else self.waiting:
            self._attempt(i, prepared)
        outcome = self.outcome()
        outcome.left = earlier.left[:0] if prepared.failure else earlier.left
        outcome.unwritten += earlier.unwritten
        outcome.seconds += earlier.seconds
        return outcome

    # Every reference and every case is run by one of the next two methods.

    def _prepare(self, i: int) -> Prepared:
        common = {name: label for name, label in self.parameters[i].items() if name not in self.task.shared}
        self.minder.begin(Subject(self.numbers[i], common, is_reference=True))
        try:
            prepared = Prepared(self.task.prepare(self.parameters[i], self.minder))
        except BaseException as error:
            self._raise_if_not_the_cases(error)
            prepared = Prepared(failure=describe(error))
        self.minder.end()
        return prepared

    def _run(self, i: int, records: Mapping[str, Record]) -> Any:
        labels, writers = self.parameters[i], self.writers[self.groups[i]]
        self.minder.begin(Subject(self.numbers[i], labels, False, self.positions[i], writers, records))
        returned = self.task.run(labels, records, self.minder)
        self.minder.end()
        return returned

    def _attempt(self, i: int, prepared: Prepared | None) -> None:
        """Take a case as far as it can go: to its results, to a failure, or to wait for its reference."""
        task, case, writers = self.task, self.numbers[i], self.writers[self.groups[i]]
        if prepared and prepared.failure:
            self.collector.failures[case] = prepared.failure
            self.tried.append(i)
            return
        records = {writer.name: writer.recorder(case, self.positions[i]) for writer in writers} if writers else {}
        try:
            started = time.perf_counter()
            seconds, returned = self.waiting.get(i) or (0.0, self._run(i, records))
            if task.fields and self.job.claim and not writers:
                raise NetstudyError("the driver could not set this case up, though a worker can; run again")
            if prepared:
                returned = _joined(returned.results, task.measure(returned.final, prepared.value, records))
            seconds += time.perf_counter() - started
            if task.shared and not prepared:
                self.waiting[i] = seconds, returned
            else:
                self.collector.add(case, self.groups[i], seconds, returned)
        except BaseException as error:
            for writer in writers:
                writer.forget(case)
            self._raise_if_not_the_cases(error)
            self.collector.failures[case] = describe(error)
        self.tried.append(i)

    def _raise_if_not_the_cases(self, error: BaseException) -> None:
        if isinstance(error, Retired) or (self.task.kind == "problem" and isinstance(error, StoreError)):
            raise error
        if self.minder.host.is_users_thread and is_quit(error):
            raise KeyboardInterrupt from None
        if self.minder.host.is_users_thread and isinstance(error, KeyboardInterrupt):
            raise error

    def _while_there_is_time(self, families: list[list[int]]) -> Iterator[list[int]]:
        may_stop, deadline = self.job.claim is not None, self.began + MOST_SECONDS
        for family in families:
            yield family
            if may_stop and (time.perf_counter() > deadline or self.collector.bytes > MOST_BYTES):
                return

    def outcome(self) -> Outcome:
        unwritten = [rest for writer in itertools.chain(*self.writers.values()) if (rest := writer.flush())]
        size = self.collector.bytes + sum(rest.values.nbytes for rest in unwritten)
        batches, left = self.collector.batches(), np.delete(self.cases, self.tried)
        return Outcome(batches, self.collector.failures, unwritten, left, time.perf_counter() - self.began, size)

    def _field_writers(self, group: int) -> list[FieldWriter]:
        claim, path = self.job.claim, self.job.field_paths.get(group)
        axes = len(self.job.grid.inner_dims)
        return [FieldWriter(claim, path, name, axes) for name in self.task.fields] if claim and path else []

    def _families(self) -> list[list[int]]:
        """The places of the cases that share a preparation. They keep the block's order, which follows the chunks."""
        if not self.task.shared:
            return [[i] for i in range(len(self.cases))]
        grid = self.job.grid
        return sorted(family.tolist() for family in groups_of(grid.keys(self.cases, grid.family_dims)))


def _joined(results: Any, more: dict[str, Any]) -> Any:
    return results._replace(results=results.results | more) if type(results) is Remarked else results | more
