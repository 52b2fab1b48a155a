"""The Dask tasks of a block, for a run and for a lazy dataset alike."""

import pickle
import re
import uuid

import numpy as np
from dask.task_spec import Task as DaskTask
from dask.task_spec import TaskRef

from netstudy.store.labels import Indices
from netstudy.sweep.definition.task import Task
from netstudy.sweep.driver.workload import Block, Family
from netstudy.sweep.worker.entry import entry_point
from netstudy.sweep.worker.outcome import Job
from netstudy.version import __version__

Key = tuple[str | int, ...]


class Graph:
    """A block is one task, or `solve` beside its family's `reference`, and then `measure`.

    The arguments are plain bytes, so a scheduler needs no netstudy. `job` goes with each task, unless it is None.
    """

    def __init__(self, task: Task, study: str, job: Job) -> None:
        self.token = uuid.uuid4().hex
        self.job: bytes | None = pickle.dumps(job)
        self._work, self._study = _word(task.name) or "function", _word(study)
        self._function = entry_point(__version__)

    def name(self, step: str) -> str:
        return "-".join([*filter(None, dict.fromkeys([step, self._study])), self.token])

    def reference_key(self, family: Family) -> Key:
        return self.name("reference"), family.number

    def solve_key(self, block: Block) -> Key:
        return self.name(self._work), block.number

    def outcome_key(self, block: Block) -> Key:
        return (self.name("measure"), block.number, block.family.number) if block.family else self.solve_key(block)

    def tasks(self, block: Block) -> dict[Key, DaskTask]:
        solve = self.solve_key(block)
        if block.family is None:
            return {solve: self._task(solve, "whole", block.sent)}
        reference, measure = self.reference_key(block.family), self.outcome_key(block)
        return {
            reference: self._task(reference, "reference", np.array([block.family.case], dtype=np.intp)),
            solve: self._task(solve, "solve", block.sent),
            measure: self._task(measure, "measure", block.sent, solve, reference),
        }

    def _task(self, key: Key, step: str, cases: Indices, *inputs: Key) -> DaskTask:
        return DaskTask(key, self._function, step, self.token, self.job, cases.tobytes(), *map(TaskRef, inputs))


def _word(text: str) -> str:
    """Users' text as part of a key, which Dask puts into pages, addresses and logs."""
    return "_".join(re.findall(r"[A-Za-z0-9]+", text))[:32]
