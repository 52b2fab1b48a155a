"""Looks after the case that a block is at: its threads, its checkpoints, and what the driver hears of it."""

import functools
import math
import time
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from netstudy.base.progress import Ration
from netstudy.base.watch import Snapshot, Watch
from netstudy.store.checkpoints import Checkpoints
from netstudy.store.fields import FieldWriter
from netstudy.sweep.definition.task import Parameters, Record
from netstudy.sweep.worker.faults import Fault
from netstudy.sweep.worker.host import FIRST_LOOK, Host, Pulse, Retired
from netstudy.sweep.worker.listening import Kind
from netstudy.sweep.worker.voice import RUN_LINES, Voice, rations

# Unless an interval is given: this many seconds, or so many times as long as a save takes.
USUAL_INTERVAL, SAVES_APART = 60.0, 50
# A case that shows no progress is reported once, when it has run so long.
NOTABLE_SECONDS = 1.0


@dataclass(slots=True)
class Subject:
    """A case; or its reference, which has only the labels that the family shares, and no fields."""

    case: int
    labels: Parameters
    is_reference: bool = False
    position: tuple[int, ...] = ()
    writers: Sequence[FieldWriter] = ()
    records: Mapping[str, Record] | None = None


class Minder(Watch):
    def __init__(
        self, host: Host, topic: str = "", checkpoints: Checkpoints | None = None, interval: float | None = None
    ) -> None:
        self.host, self.topic, self.checkpoints, self.interval = host, topic, checkpoints, interval
        self.wants_threads = False
        shared = _rations_of(topic) if topic else rations(RUN_LINES)
        self.voice = Voice(functools.partial(host.send, topic), self._speaker, shared)
        self.begin(Subject(-1, {}))
        self._began = math.inf
        self._on_file: set[str] | None = None
        self._save_seconds = 0.0

    def begin(self, subject: Subject) -> float:
        """Returns the time, by `perf_counter`."""
        self._began = self._last_save = began = time.perf_counter()
        self._first_share = self._share = self._saved_share = 0.0
        self.subject, self._has_told = subject, False
        return began

    def _speaker(self) -> tuple[int, bool]:
        return self.subject.case, self.subject.is_reference

    def seconds(self) -> float:
        """For which the case has run; 0 between cases."""
        return max(time.perf_counter() - self._began, 0.0)

    def end(self) -> None:
        self.voice.end_case()
        if self._has_told:
            self._share = 1.0
            self.host.tell(self.topic, self._pulse())
        self._began, self._saved_share, self._has_told = math.inf, 0.0, False

    def tell_failure(self, fault: Fault) -> None:
        """Of a reference, so that the driver stops the levels that march beside it."""
        self.host.tell(self.topic, self._pulse(fault))

    def pulse(self) -> Pulse | None:
        """None while there is nothing new to tell."""
        if self._share or self.host.lifetime < math.inf:
            is_due = self.seconds() >= FIRST_LOOK
        else:
            is_due = self.seconds() >= NOTABLE_SECONDS and not self._has_told
        if not (is_due or self._saved_share):
            return None
        self._has_told = True
        return self._pulse()

    def _pulse(self, fault: Fault | None = None) -> Pulse:
        return Pulse(
            case=self.subject.case,
            is_reference=self.subject.is_reference,
            attempt=f"{_PROCESS}{self._began}",
            seconds=self.seconds(),
            lifetime=0 if math.isinf(self.host.lifetime) else self.host.lifetime,
            first_share=self._first_share,
            share=self._share,
            saved_share=self._saved_share,
            checkpoint=self._name() if self._saved_share else "",
            failure=fault and (fault.message, fault.trace),
        )

    def threads(self) -> int:
        self.wants_threads = True
        return self.host.threads

    def wants_snapshot(self, share: float) -> bool:
        self._share = share
        if share < self._first_share:  # the solver had no use for the checkpoint
            self._first_share = self._saved_share = 0.0
        if self.host.is_cancelled and not self.host.is_retiring:
            raise Retired
        if self.checkpoints is None:
            return False
        interval = self.interval or max(USUAL_INTERVAL, SAVES_APART * self._save_seconds)
        # A replacement may begin before the last save is written, so the one before must not be old.
        is_due = time.perf_counter() - self._last_save >= min(interval, self.host.lifetime / 8)
        # After a slow start a save is due before the first step, and would put off the first useful one.
        return (is_due and share > self._saved_share) or self.host.is_retiring

    def save(self, snapshot: Snapshot) -> None:
        assert self.checkpoints
        began, arrays = time.perf_counter(), {**snapshot, "share": np.array(self._share)}
        for writer in self.subject.writers:
            arrays |= writer.snapshot(self.subject.case)
        self.checkpoints.save(self._name(), arrays)
        self._last_save, self._saved_share = time.perf_counter(), self._share
        self._save_seconds = self._last_save - began
        self._report()
        if self.host.is_retiring:
            raise Retired

    def saved(self) -> Snapshot | None:
        if self.checkpoints is None:
            return None
        if self._on_file is None:
            self._on_file = set(self.checkpoints.names())
        if not self._on_file or self._name() not in self._on_file:
            return None
        snapshot = self.checkpoints.load(self._name())
        position, writers, records = self.subject.position, self.subject.writers, self.subject.records or {}
        if not snapshot or not all(writer.resume(records[writer.name], position, snapshot) for writer in writers):
            return None
        self._first_share = self._share = self._saved_share = float(snapshot["share"])
        self._report()
        return snapshot

    def _report(self) -> None:
        if pulse := self.pulse():
            self.host.tell(self.topic, pulse)

    def _name(self) -> str:
        assert self.checkpoints
        return self.checkpoints.name({**self.subject.labels, "": self.subject.is_reference})


@functools.lru_cache(maxsize=16)
def _rations_of(topic: str) -> Mapping[Kind, Ration]:
    return rations(RUN_LINES)


_PROCESS = uuid.uuid4().hex
