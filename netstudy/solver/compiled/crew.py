"""The threads that help one case with its tiles."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from netstudy.solver.compiled import kernel
from netstudy.solver.compiled.memory import aligned
from netstudy.solver.compiled.records import Work
from netstudy.solver.compiled.tiles import CLOSED, SCRATCH

# Each thread needs so many tiles in an epoch to be worth the wait for it.
TILES_PER_THREAD = 12
# Threads that get less than this share of the time have no cores to themselves, and hold up the others.
LEAST_SHARE = 0.7

Kernel = Callable[[Work, int], int]


class Crew:
    def __init__(self, tiles: int) -> None:
        self.most = max(tiles // TILES_PER_THREAD, 1)
        self._limit, self._limited_until, self._share = self.most, 0.0, 1.0
        self._pool = ThreadPoolExecutor(self.most, "netstudy-tiles")

    def advance(self, call: Kernel, work: Work, threads: int) -> int:
        """One call of the kernel, on at most so many threads."""
        began, busy = time.monotonic(), time.thread_time()
        threads = min(threads, self._limit if began < self._limited_until else self.most)
        if threads < 2:
            return call(work, 1)
        work.room.counters[CLOSED] = 0
        try:
            helpers = [self._pool.submit(_help, call, work) for _ in range(threads - 1)]
            outcome = call(work, threads)
        finally:
            work.room.counters[CLOSED] = 1
        least_busy = min(time.thread_time() - busy, *(helper.result() for helper in helpers))
        seconds = time.monotonic() - began
        self._share += min(5 * seconds, 1) * (least_busy / seconds - self._share)
        if self._share < LEAST_SHARE:
            self._limit, self._limited_until, self._share = threads // 2, began + 2, 1.0
        return outcome


def _help(call: Kernel, work: Work) -> float:
    """Returns the processor time that it got."""
    began = time.thread_time()
    call(work._replace(room=work.room._replace(scratch=aligned(SCRATCH))), kernel.AS_HELPER)
    return time.thread_time() - began
