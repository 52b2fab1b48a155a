"""What a block is given, and what comes of it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from netstudy.store.checkpoints import Checkpoints
from netstudy.store.fields import Unwritten
from netstudy.store.labels import Indices
from netstudy.store.lock import Claim
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.definition.task import Unmeasured
from netstudy.sweep.definition.unpacking import this_process
from netstudy.sweep.worker.faults import Fault
from netstudy.sweep.worker.listening import Logs
from netstudy.sweep.worker.outputs import Batch
from netstudy.sweep.worker.voice import Unsaid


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
    logs: Logs = field(default_factory=Logs.of_this_process)


@dataclass
class Outcome:
    """`faults` has each kind of failure, with its cases. What an earlier `hand_in` holds is in no other field."""

    batches: list[Batch]
    failures: dict[int, str]
    unwritten: list[Unwritten]
    left: Indices
    seconds: float
    size: int
    faults: list[tuple[Fault, list[int]]]
    unsaid: Unsaid
    hand_in: "HandIn | None"


class HandIn(NamedTuple):
    """The outcome of all the cases that were `sent` but one, which is slow and still running."""

    case: int
    sent: Indices
    outcome: Outcome


class Prepared(NamedTuple):
    """What a family shares, or why it could not be made."""

    value: Any = None
    fault: Fault | None = None


class Solved(NamedTuple):
    """A block that waits for its reference. `waiting` has each case's seconds and results, by its place."""

    outcome: Outcome
    waiting: dict[int, tuple[float, Unmeasured]]
