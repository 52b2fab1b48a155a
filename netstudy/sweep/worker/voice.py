"""Sends what a block's cases say to the driver, as it is said, but never a flood."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

from netstudy.base.progress import Ration
from netstudy.sweep.worker.faults import fit_to_keep
from netstudy.sweep.worker.listening import Ear, Kind, Logs, Said
from netstudy.sweep.worker.spool import Spool, flush_stdout, stdout_spooled

# The lines of each kind that get through at once, of a case and of a run.
CASE_LINES, RUN_LINES = 50, 200
# Log records that are not to be shown still go to the driver's log files, so many at a time.
MOST_RECORDS = 1000


class Speech(NamedTuple):
    case: int
    is_reference: bool
    said: Said


class Unsaid(NamedTuple):
    """How many lines were held back, and the log records among them."""

    lines: int = 0
    records: tuple[Speech, ...] = ()


def rations(at_once: int) -> dict[Kind, Ration]:
    """One for each kind, so that chatter does not crowd out a warning."""
    return defaultdict(functools.partial(Ration, at_once))


class Voice:
    """`shared` is for all blocks of the run in this process, and `at` gives the case and whether it is a reference."""

    def __init__(
        self, send: Callable[[Speech | Unsaid], None], at: Callable[[], tuple[int, bool]], shared: Mapping[Kind, Ration]
    ) -> None:
        self._send, self._at, self._shared = send, at, shared
        self.ear = Ear(self._say)
        self._spool: Spool | None = None
        self._speaker, self._own = (-1, False), rations(CASE_LINES)
        self._held_back, self._keeps_records = 0, False
        self._records: list[Speech] = []

    @contextmanager
    def listening(self, logs: Logs, has_own_process: bool) -> Iterator[None]:
        self._keeps_records = logs.are_kept
        with ExitStack() as stack:
            self._spool = stack.enter_context(stdout_spooled()) if has_own_process else None
            stack.enter_context(self.ear.listening(logs.levels))
            yield

    def keep_up(self) -> None:
        """From another thread, while a case runs."""
        if self._spool:
            self._spool.pass_to(self.ear, wait=False)

    def end_case(self) -> None:
        if self._spool:
            flush_stdout()
            self._spool.pass_to(self.ear)
        if self.ear.unended:
            self.ear.end_lines()

    def unsaid(self) -> Unsaid:
        """Since this was last asked."""
        unsaid = Unsaid(self._held_back, tuple(self._records))
        self._held_back, self._records = 0, []
        return unsaid

    def _say(self, said: Said) -> None:
        if (speaker := self._at()) != self._speaker:
            self._speaker, self._own = speaker, rations(CASE_LINES)
        news: Speech | Unsaid | None = None
        if self._own[said.kind].allows() and self._shared[said.kind].allows():
            news = self._speech(said)
        else:
            self._held_back += 1
            if said.kind == "log" and self._keeps_records:
                self._records.append(self._speech(said))
                news = self.unsaid() if len(self._records) >= MOST_RECORDS else None
        if news:
            with suppress(OSError):  # a lost line must not fail the case
                self._send(news)

    def _speech(self, said: Said) -> Speech:
        return Speech(*self._speaker, said._replace(text=fit_to_keep(said.text)))
