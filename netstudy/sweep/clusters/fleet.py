"""The jobs of a run: as many as are wanted, though jobs are lost and the queue fails now and then."""

import shlex
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from netstudy.base.progress import say
from netstudy.errors import ClusterError
from netstudy.sweep.clusters.commands import Commands, JobId, Refusal

LISTING_SECONDS = 10
# A job that is not needed is given this long to find work.
IDLE_SECONDS = 10
# A job that the queue still lists is given this long to restart its workers, as on a slow file system.
RESTART_SECONDS = 300
MOST_FALSE_STARTS = 3
# After a refusal, the pause doubles from the first to the longest.
FIRST_PAUSE, LONGEST_PAUSE = 2, 120
# With no job at all, how long to bear a busy or full queue, and how many refusals of any other kind.
PATIENCE_SECONDS, MOST_REFUSALS = 3600, 5
CANCEL_PAUSES = (1, 2, 4, 8)


@dataclass
class _Job:
    id: JobId
    since: float
    last_seen: float | None = None
    last_busy: float = 0.0


class Fleet:
    """Jobs are numbered from 1. `name_of` and `script_of` give a job's name in the queue, and its script."""

    def __init__(
        self, commands: Commands, name_of: Callable[[int], str], script_of: Callable[[int], str], logs: str
    ) -> None:
        self.commands, self.name_of, self.script_of, self.logs = commands, name_of, script_of, logs
        self.is_closing = False
        self._jobs: dict[int, _Job] = {}
        self._unwanted: set[JobId] = set()
        # A job whose submission failed may be in the queue even so, under an id that we were not told.
        self._doubtful: set[int] = set()
        self._submitted = self._most_at_once = self._false_starts = self._refusals = 0
        self._refusal = ""
        self._listed = self._last_with_jobs = self._next_try = time.monotonic()

    def begin(self) -> None:
        """Submit the first job. If it is refused for good, the profile is at fault."""
        self._submit()

    def fit(self, wanted: int, is_busy: Mapping[int, bool]) -> None:
        """`is_busy` has the jobs whose workers are connected."""
        now = time.monotonic()
        for number, busy in is_busy.items():
            if job := self._jobs.get(number):
                job.last_busy = now if busy or job.last_seen is None else job.last_busy
                job.last_seen, self._false_starts = now, 0
        # Jobs that still wait go first, then idle ones.
        surplus = sorted(self._jobs, key=lambda number: self._jobs[number].last_busy, reverse=True)[wanted:]
        self._cancel([number for number in surplus if now - self._jobs[number].last_busy > IDLE_SECONDS])
        if now - self._listed > LISTING_SECONDS:
            self._listed = now
            self._unwanted = self.commands.cancel(self._unwanted)
            self._drop_lost(now)
        if self._jobs or not wanted:
            self._last_with_jobs = now
        while len(self._jobs) < wanted and time.monotonic() >= self._next_try and not self.is_closing:
            self._submit()

    def waiting_for(self) -> str:
        """This may be called while `fit` runs in another thread."""
        ids = [job.id for job in list(self._jobs.values())][:5]
        states = self.commands.states(ids)
        unlisted = "submitted, but the queue does not answer" if states is None else "not listed"
        lines = [f"{self.commands.kind} job {job} is {(states or {}).get(job, unlisted)}" for job in ids]
        return "; ".join(lines) or self._refusal

    def cancel_all(self) -> bool:
        """Whether the queue is known to hold none of the jobs."""
        self._cancel(list(self._jobs))
        for number in list(self._doubtful):
            if (found := self._find(number)) is not None:
                self._doubtful.remove(number)
                self._unwanted |= set(found)
        self._unwanted = self.commands.cancel(self._unwanted)
        return not self._unwanted and not self._doubtful

    def insist(self) -> None:
        """Go on cancelling for a while, and say what is left then."""
        for pause in CANCEL_PAUSES:
            if self.cancel_all():
                return
            time.sleep(pause)
        if self.cancel_all():
            return
        advice = [f"run: {shlex.join(command)}" for command, _ in self.commands.cancellations(self._unwanted)]
        advice += [f"cancel any job named {self.name_of(number)}" for number in sorted(self._doubtful)]
        left = f"{self.commands.kind} did not cancel all jobs"
        say(f"{left}. Each ends once it finds no scheduler; to be rid of them now, {'; '.join(advice)}")

    def _drop_lost(self, now: float) -> None:
        absent = {number: job for number, job in self._jobs.items() if job.last_seen != now}
        states = self.commands.states([job.id for job in absent.values()])
        for number, job in absent.items():
            has_ended = states is not None and job.id not in states and now - job.since > LISTING_SECONDS
            if has_ended or (job.last_seen is not None and now - job.last_seen > RESTART_SECONDS):
                self._cancel([number])
                if job.last_seen is None:
                    self._note_false_start(job.id)

    def _note_false_start(self, job: JobId) -> None:
        self._false_starts += 1
        ended = f"{self.commands.kind} job {job} ended before its workers connected"
        if self._false_starts >= MOST_FALSE_STARTS * self._most_at_once:
            raise ClusterError(f"{ended}, like those before it; see its log in {self.logs}")
        say(f"{ended}; submitting another")

    def _submit(self) -> None:
        """A failed job is tried again under the same name, so that it is found if it was taken after all."""
        number = self._submitted + 1
        found = self._find(number) if number in self._doubtful else None
        try:
            job = found[0] if found else self.commands.submit(self.script_of(number))
        except Refusal as refusal:
            if not refusal.is_at_a_limit:
                self._doubtful.add(number)
            self._back_off(refusal)
            return
        self._jobs[number] = _Job(job, time.monotonic())
        self._submitted, self._refusals = number, 0
        self._most_at_once = max(self._most_at_once, len(self._jobs))

    def _back_off(self, refusal: Refusal) -> None:
        now, message = time.monotonic(), f"{self.commands.kind} refused the job: {refusal}"
        self._refusals += 1
        if refusal.may_pass:
            is_hopeless = now - self._last_with_jobs > PATIENCE_SECONDS
        else:
            is_hopeless = not self._submitted or self._refusals >= MOST_REFUSALS
        if is_hopeless and not self._jobs:
            raise ClusterError(message)
        if message != self._refusal:
            say(f"{message}\ngoing on with {len(self._jobs)} job(s), and trying again from time to time")
        self._refusal = message
        self._next_try = now + min(FIRST_PAUSE * 2 ** min(self._refusals - 1, 16), LONGEST_PAUSE)

    def _find(self, number: int) -> list[JobId] | None:
        return self.commands.find(self.name_of(number), self.script_of(number))

    def _cancel(self, numbers: list[int]) -> None:
        ids = {self._jobs.pop(number).id for number in numbers}
        self._unwanted |= ids
        self._unwanted -= ids - self.commands.cancel(ids)
