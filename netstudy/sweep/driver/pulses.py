"""What the driver knows of the long cases that are running, from the pulses that their workers send."""

import math
import queue
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from netstudy.base.progress import Outlook, duration
from netstudy.store.labels import Indices
from netstudy.sweep.driver.workload import Workload
from netstudy.sweep.worker.host import Pulse

# A case is given up once workers have spent so many of their lives on it, with nothing saved.
MOST_LIVES = 2.5

# A case's number, or for a reference that of its family's first case; and whether it is a reference.
Subject = tuple[int, bool]


class Pulses:
    def __init__(self, work: Workload) -> None:
        self.work = work
        self._began = math.inf  # the first work, which may be long after the run began to wait for workers
        self._arrived: queue.SimpleQueue[Pulse] = queue.SimpleQueue()
        self._attempts: dict[Subject, dict[str, Pulse]] = defaultdict(dict)
        self._credited: dict[Subject, float] = {}
        self._failures: dict[Subject, str] = {}
        self._is_over = np.zeros(len(work.cases), dtype=bool)
        self._own_seconds = {part.key: part.estimate.seconds for part in work.parts}
        self._whole, self._done, self._inherited = work.seconds or len(work.cases), 0.0, 0.0
        # A reference's seconds are spread over its cases, and so count as done with them at the latest.
        self._reference_part = work.shared_seconds * work.families(work.cases) / max(len(work.cases), 1)

    def hear(self, event: tuple[float, Any]) -> None:
        """On the client's thread."""
        self._arrived.put(event[1])

    def take_in(self) -> None:
        while not self._arrived.empty():
            pulse = self._arrived.get()
            subject = self._subject(pulse["case"], pulse["is_reference"])
            if pulse["failure"]:
                self._failures[subject] = pulse["failure"]
                continue
            self.note_work(pulse["seconds"])
            if subject not in self._attempts:
                self._inherited += pulse["first_share"] * self._seconds_left(subject)
            attempts = self._attempts[subject]
            attempts.pop(pulse["attempt"], None)
            attempts[pulse["attempt"]] = pulse

    def note_work(self, seconds: float) -> None:
        """A worker has been at it for so long."""
        self._began = min(self._began, time.monotonic() - seconds)

    def note_over(self, cases: Indices) -> None:
        """These are done or have failed."""
        self._is_over[np.searchsorted(self.work.cases, cases)] = True
        self._done += self._own(cases) + self._reference_part * len(cases)

    def spent_checkpoints(self) -> list[str]:
        """Forget what is over, and name its checkpoints."""
        over = [subject for subject in self._attempts if self._is_over[self._places(subject)].all()]
        return [
            name for subject in over for name in {p["checkpoint"] for p in self._attempts.pop(subject).values()} if name
        ]

    def has_advanced(self, cases: Indices) -> bool:
        """Whether one of these cases, or a reference of theirs, has saved more since this was last asked."""
        self.take_in()
        places, advanced = np.searchsorted(self.work.cases, cases), False
        for subject, attempts in self._attempts.items():
            saved = max(pulse["saved_share"] for pulse in attempts.values())
            if saved > self._credited.get(subject, 0.0) and np.isin(self._places(subject), places).any():
                self._credited[subject], advanced = saved, True
        return advanced

    def reference_failure(self, case: int) -> str | None:
        """Why this case's reference has failed, if it has."""
        return self._failures.get(self._subject(case, True)) if self._failures else None

    def hopeless(self) -> Iterator[tuple[int, str]]:
        """Each case that has outlived several workers and begun anew each time, with that as the reason."""
        for (case, is_reference), attempts in self._attempts.items():
            *ended, last = attempts.values()
            if is_reference or not last["lifetime"] or any(pulse["saved_share"] for pulse in attempts.values()):
                continue
            if sum(pulse["seconds"] / pulse["lifetime"] for pulse in ended if pulse["lifetime"]) >= MOST_LIVES:
                longest = duration(max(pulse["seconds"] for pulse in ended))
                yield (
                    case,
                    f"the case does not fit a worker's life of about {duration(last['lifetime'])}: it ran {len(ended)} "
                    f"times, for up to {longest}, and each time its worker retired first; ask for a longer walltime",
                )

    def outlook(self) -> Outlook:
        latest = {subject: next(reversed(attempts.values())) for subject, attempts in self._attempts.items()}
        running = {subject: (pulse, self._seconds_left(subject)) for subject, pulse in latest.items()}
        done = self._done + sum(pulse["share"] * seconds for pulse, seconds in running.values())
        gained = done - self._inherited
        if gained <= 0 or math.isinf(self._began):
            return Outlook(done / self._whole, None)
        # At the rate so far; but no sooner than the slowest case that is running.
        left = [(time.monotonic() - self._began) * (self._whole - done) / gained]
        for pulse, seconds in running.values():
            if seconds and pulse["share"] > pulse["first_share"]:
                left.append(pulse["seconds"] * (1 - pulse["share"]) / (pulse["share"] - pulse["first_share"]))
        return Outlook(min(done / self._whole, 1.0), max(left))

    def _subject(self, case: int, is_reference: bool) -> Subject:
        return (int(self.work.grid.family(case)[0]) if is_reference else case), is_reference

    def _places(self, subject: Subject) -> Indices:
        """In `work.cases`, of the cases that it serves."""
        case, is_reference = subject
        served = self.work.grid.family(case) if is_reference else np.array([case])
        places = np.searchsorted(self.work.cases, served).clip(max=len(self.work.cases) - 1)
        return places[self.work.cases[places] == served]  # type: ignore[no-any-return]

    def _seconds_left(self, subject: Subject) -> float:
        """Its estimated seconds, less what has been counted as done."""
        waiting = [place for place in self._places(subject) if not self._is_over[place]]
        if subject[1]:
            return self._reference_part * len(waiting)
        return self._own(self.work.cases[waiting]) if waiting else 0.0

    def _own(self, cases: Indices) -> float:
        if not self.work.seconds:
            return len(cases)
        keys, counts = np.unique(self.work.grid.keys(cases, self.work.grid.split_dims), return_counts=True)
        return float(sum(self._own_seconds[key] * count for key, count in zip(keys.tolist(), counts, strict=True)))
