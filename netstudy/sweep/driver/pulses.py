"""What the driver knows of the long cases that are running, from the pulses that their workers send."""

import math
import queue
import time
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from netstudy.base.progress import Outlook, duration
from netstudy.store.labels import Indices, Label
from netstudy.store.running import Running
from netstudy.sweep.definition.grid import Grid
from netstudy.sweep.driver.workload import Workload
from netstudy.sweep.worker.block import SLOW_SECONDS
from netstudy.sweep.worker.faults import Fault
from netstudy.sweep.worker.host import Pulse

# A case is given up once workers have spent so many of their lives on it, with nothing saved.
MOST_LIVES = 2.5
# A case is far slower than the rest at so many times their mean; or, while none has ended, after so many seconds.
FAR_SLOWER, SLOW_ALONE = 10, 30.0

# A case's number, or for a reference that of its family's first case; and whether it is a reference.
Subject = tuple[int, bool]


def labels_of(grid: Grid, case: int, is_reference: bool) -> dict[str, Label]:
    """A reference has only those that its family shares."""
    shared = {name for dim in grid.family_dims for name in grid.axes[dim].columns}
    return {name: label for name, label in grid.case(case).items() if name in shared or not is_reference}


class Pulses:
    def __init__(self, work: Workload) -> None:
        self.work = work
        self._began = math.inf  # the first work, which may be long after the run began to wait for workers
        self._arrived: queue.SimpleQueue[Pulse] = queue.SimpleQueue()
        self._attempts: dict[Subject, dict[str, Pulse]] = defaultdict(dict)
        self._credited: dict[Subject, float] = {}
        self._failures: dict[Subject, Fault] = {}
        # When each that is running began, and whether it shows its progress. `has_news` says that this has changed.
        self._running: dict[Subject, tuple[float, bool]] = {}
        self.has_news = False
        self._timed_cases, self._timed_seconds, self._last_heard = 0, 0.0, math.inf
        self._is_over = np.zeros(len(work.cases), dtype=bool)
        self._own_seconds = {part.key: part.estimate.seconds for part in work.parts}
        self._whole, self._done, self._inherited = work.seconds or len(work.cases), 0.0, 0.0
        # A reference's seconds are spread over its cases, and so count as done with them at the latest.
        self._reference_part = work.shared_seconds * work.families(work.cases) / max(len(work.cases), 1)

    def hear(self, pulse: Pulse) -> None:
        """On any thread."""
        self._arrived.put(pulse)

    def take_in(self) -> None:
        while not self._arrived.empty():
            pulse = self._arrived.get()
            subject = self._subject(pulse["case"], pulse["is_reference"])
            if pulse["failure"]:
                self._failures[subject] = Fault(*pulse["failure"])
                continue
            self.note_work(pulse["seconds"])
            if subject not in self._attempts:
                self._inherited += pulse["first_share"] * self._seconds_left(subject)
            attempts = self._attempts[subject]
            attempts.pop(pulse["attempt"], None)
            attempts[pulse["attempt"]] = pulse
            was_running = self._running.pop(subject, None)
            if pulse["share"] < 1 and not self._is_over[self._places(subject)].all():
                self._running[subject] = time.monotonic() - pulse["seconds"], pulse["share"] > 0
            self.has_news |= len(attempts) > 1 or bool(was_running) != (subject in self._running)

    def note_work(self, seconds: float) -> None:
        """A worker has been at it for so long."""
        self._began = min(self._began, time.monotonic() - seconds)
        self._last_heard = time.monotonic()

    def note_over(self, cases: Indices, seconds: float | None = None) -> None:
        """These are done or have failed, after so many seconds in all."""
        self.note_stopped(cases)
        if seconds is not None:
            self._timed_cases, self._timed_seconds = self._timed_cases + len(cases), self._timed_seconds + seconds
        self._is_over[np.searchsorted(self.work.cases, cases)] = True
        self._done += self._own(cases) + self._reference_part * len(cases)

    def note_stopped(self, cases: Indices, is_reference: bool = False) -> None:
        for case in (cases[:1] if is_reference else cases).tolist() if self._running else ():
            self.has_news |= bool(self._running.pop(self._subject(case, is_reference), None))

    def running(self) -> list[Running]:
        """The longest first."""
        now, found = time.monotonic(), []
        for (case, is_reference), (began, _) in sorted(self._running.items(), key=lambda item: item[1]):
            labels = labels_of(self.work.grid, case, is_reference)
            found.append(Running(parameters=labels, is_reference=is_reference, seconds=now - began))
        return found

    def delay(self, name: Callable[[int, bool], str]) -> str:
        """What holds the run up, if anything seems to: a case that shows no progress and is far slower than most."""
        now, usual = time.monotonic(), self._timed_seconds / max(self._timed_cases, 1)
        patience = max(SLOW_SECONDS, FAR_SLOWER * usual) if self._timed_cases else SLOW_ALONE
        silent = ((began, subject) for subject, (began, shows) in self._running.items() if not shows)
        slow = sorted((began, subject) for began, subject in silent if now - began > patience)
        if slow:
            others = f", and {len(slow) - 1:,} more case(s) for over {duration(patience, 2)}" if slow[1:] else ""
            return f"{name(*slow[0][1])} has run for {duration(now - slow[0][0], 2)}{others}"
        if not self._running and now - self._last_heard > max(patience, SLOW_ALONE):
            silence = duration(now - self._last_heard, 2)
            return f"no word of any case for {silence}; if one holds the GIL, a timeout names it"
        return ""

    def spent_checkpoints(self) -> list[str]:
        """Forget what is over, and name its checkpoints."""
        over = [subject for subject in self._attempts if self._is_over[self._places(subject)].all()]
        for subject in over:
            self.has_news |= bool(self._running.pop(subject, None))
        attempts = [pulse for subject in over for pulse in self._attempts.pop(subject).values()]
        return list({pulse["checkpoint"] for pulse in attempts} - {""})

    def has_advanced(self, cases: Indices) -> bool:
        """Whether one of these cases, or a reference of theirs, has saved more since this was last asked."""
        self.take_in()
        places, advanced = np.searchsorted(self.work.cases, cases), False
        for subject, attempts in self._attempts.items():
            saved = max(pulse["saved_share"] for pulse in attempts.values())
            if saved > self._credited.get(subject, 0.0) and np.isin(self._places(subject), places).any():
                self._credited[subject], advanced = saved, True
        return advanced

    def reference_failure(self, case: int) -> Fault | None:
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
                fault = f"the case does not fit a worker's life of about {duration(last['lifetime'])}"
                tries = f"it ran {len(ended)} times, for up to {longest}, and each time its worker retired first"
                yield case, f"{fault}: {tries}; ask for a longer walltime"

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
